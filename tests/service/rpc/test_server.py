import json
import os
import socket
import subprocess
import sys
import sysconfig
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta
from functools import partial
from ipaddress import ip_address
from pathlib import Path

import grpc
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from google.longrunning import operations_pb2, operations_pb2_grpc
from google.rpc.error_details_pb2 import ErrorInfo
from google.rpc.status_pb2 import Status
from prometheus_client.parser import text_string_to_metric_families

import memifs
from memifs.v1 import data_pb2, model_pb2, render_pb2, service_pb2_grpc, theory_pb2
from memifs_service.rpc.settings import Settings
from scripts.server_process import ServerProcess, wait_for
from support.reference import EXPECTED, ROOT, square
from support.serving import channel_to

TOKEN = "sesame-5f1d-93c0-77ab"


def identity(folder, name):
    """The files of a self-signed certificate for loopback, and of its key."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    day, pem = timedelta(1), serialization.Encoding.PEM
    certificate = (
        x509.CertificateBuilder(subject, subject, key.public_key(), 1, now - day, now + day)
        .add_extension(
            x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), False
        )
        .add_extension(x509.BasicConstraints(True, None), True)
        .sign(key, hashes.SHA256())
    )
    private = key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    (folder / f"{name}.crt").write_bytes(certificate.public_bytes(pem))
    (folder / f"{name}.key").write_bytes(private)
    return folder / f"{name}.crt", folder / f"{name}.key"


def version(server, **how):
    with memifs.Client(server.address, **how) as client:
        return client.info().version


def test_tls_with_tokens_which_never_reach_the_log(tmp_path):
    cert, key = identity(tmp_path, "server")
    settings = {"MEMIFS_TOKEN": TOKEN, "MEMIFS_TLS_CERT": str(cert), "MEMIFS_TLS_KEY": str(key)}
    with ServerProcess(
        tmp_path / "data", environment=settings | {"GRPC_VERBOSITY": "INFO"}
    ) as server:
        assert version(server, tls=memifs.Tls(cert), token=TOKEN) == memifs.__version__
        for token in None, TOKEN + "x":
            with pytest.raises(memifs.AccessError):
                version(server, tls=memifs.Tls(cert), token=token)
        with pytest.raises(memifs.UnavailableError):
            version(server, token=TOKEN)
        assert [call["code"] for call in server.events("call")] == ["OK"] + ["UNAUTHENTICATED"] * 2
        assert TOKEN not in server.log()
        wait_for(lambda: any("andshake" in each["text"] for each in server.events("library")))
        assert not server.events("short token")
        assert all(json.loads(line)["event"] for line in server.log().splitlines())
        named = {"MEMIFS_LISTEN": server.address}
        check = [sys.executable, ROOT / "docker/healthcheck.py"]
        assert subprocess.run(check, env=os.environ | settings | named).returncode == 0


def test_a_short_token_is_warned_of(tmp_path):
    with ServerProcess(tmp_path, environment={"MEMIFS_TOKEN": f"abc {TOKEN}"}) as server:
        assert [each["tokens"] for each in server.events("short token")] == [1]
        assert "abc" not in server.log().replace(str(tmp_path), "")


def test_mutual_tls(tmp_path):
    (cert, key), known, stranger = (identity(tmp_path, name) for name in ("server", "a", "b"))
    flags = ["--tls-cert", cert, "--tls-key", key, "--client-ca", known[0]]
    with ServerProcess(tmp_path / "data", *flags) as server:
        assert version(server, tls=memifs.Tls(cert, *known)) == memifs.__version__
        for tls in memifs.Tls(cert), memifs.Tls(cert, *stranger), memifs.Tls(stranger[0], *known):
            with pytest.raises(memifs.UnavailableError):
                version(server, tls=tls)


def test_beyond_loopback_needs_tls_and_a_way_to_know_the_caller(tmp_path):
    cert, key = identity(tmp_path, "server")
    tls = {"tls_cert": cert, "tls_key": key}
    for guard in {}, tls, {"tokens": (TOKEN,)}:
        with pytest.raises(memifs.InputError, match="not loopback"):
            Settings("0.0.0.0:0", tmp_path, **guard).credentials()
    for guard in {"tokens": (TOKEN,)}, {"client_ca": cert}:
        assert Settings("0.0.0.0:0", tmp_path, **tls, **guard).credentials()
    assert Settings("0.0.0.0:0", tmp_path, insecure=True).credentials() is None


def test_two_servers_cannot_share_a_port_or_a_folder(run, tmp_path):
    with ServerProcess(tmp_path / "one") as first:
        for listen in first.address, first.address.replace("127.0.0.1", "localhost"):
            assert (
                "port is in use" in run("serve", "--listen", listen, "--data=two", status=2).stderr
            )
        assert (
            "another server" in run("serve", "--listen=127.0.0.1:0", "--data=one", status=2).stderr
        )


def test_metrics(tmp_path):
    with closing(socket.create_server(("127.0.0.1", 0))) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    with ServerProcess(tmp_path, "--metrics", address) as server:
        with memifs.Client(server.address) as client:
            client.render_array("fern", size=64, samples=1234)
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://{address}/metrics") as page:
            families = text_string_to_metric_families(page.read().decode())
    values = {sample.name: sample.value for family in families for sample in family.samples}
    assert values["memifs_samples_total"] == 1234
    assert values["memifs_queue_seconds_count"] == values["memifs_compute_seconds_count"] == 1
    assert not Path("/proc").exists() or values["process_resident_memory_bytes"] > 1e7


@pytest.mark.parametrize("version", ["grpc-v1", "grpc-v1alpha"])
def test_a_client_that_is_not_ours_can_call_through_reflection(server, version):
    def curl(method, request):
        buf = Path(sysconfig.get_path("scripts")) / "buf"
        command = [
            buf,
            "curl",
            "--protocol=grpc",
            f"--reflect-protocol={version}",
            "--http2-prior-knowledge",
            "-d",
            json.dumps(request),
        ]
        url = f"http://{server.address}/{method}"
        return json.loads(subprocess.run([*command, url], capture_output=True, check=True).stdout)

    model = {"maps": [{"scale": "1/3", "offset": [x]} for x in ("0", "2/3")]}
    found = curl("memifs.v1.MemifsService/ComputeDimension", {"model": {"model": model}})
    assert found["dimension"] == pytest.approx(EXPECTED["cantor"]["dimension"])
    name = curl("memifs.v1.MemifsService/SubmitJob", {"model": {"model": model}})["name"]
    operation = curl("google.longrunning.Operations/WaitOperation", {"name": name})
    assert operation["response"]["state"] == "done"
    assert curl("grpc.health.v1.Health/Check", {}) == {"status": "SERVING"}


def test_an_id_is_never_a_path(server):
    with channel_to(server.address) as channel:
        stub = service_pb2_grpc.MemifsServiceStub(channel)
        for call in [
            lambda: stub.DeleteUpload(data_pb2.DeleteUploadRequest(id="../memifs.db")),
            lambda: list(stub.DownloadJob(render_pb2.DownloadJobRequest(id=".."))),
        ]:
            with pytest.raises(grpc.RpcError) as caught:
                call()
            assert caught.value.code() == grpc.StatusCode.NOT_FOUND


def test_a_fault_tells_the_client_nothing_of_the_server(client, monkeypatch, caplog):
    monkeypatch.setattr("memifs_service.theory.dimension.dimension", lambda *_: {}["a secret"])
    with pytest.raises(memifs.MemifsError, match="a fault in memifs") as caught:
        client.dimension(square())
    assert "secret" not in str(caught.value)
    assert "a secret" in caplog.text


def test_a_full_queue_refuses_and_names_the_limit(tmp_path):
    with (
        ServerProcess(tmp_path, "--queue", 1, "--threads", 1) as server,
        memifs.Client(server.address) as client,
        ThreadPoolExecutor(6) as pool,
    ):
        calls = [pool.submit(client.render, "fern", samples=1e12) for _ in range(6)]
        refused = wait_for(lambda: [call for call in calls if call.done()])
        assert "the limit 'queue', 1" in str(refused[0].exception())
        assert client.list_models() == []
        server.kill()


def error_info(call):
    with pytest.raises(grpc.RpcError) as caught:
        call()
    status = Status.FromString(dict(caught.value.trailing_metadata())["grpc-status-details-bin"])
    status.details[0].Unpack(info := ErrorInfo())
    return info.reason, dict(info.metadata)


def test_an_error_has_its_facts_as_metadata(server):
    cantor = {"model": {"maps": [{"scale": "1/3", "offset": [x]} for x in "01"]}}
    with channel_to(server.address) as channel:
        stub = service_pb2_grpc.MemifsServiceStub(channel)
        assert error_info(lambda: stub.GetModel(model_pb2.GetModelRequest(id="m1"))) == (
            "NOT_FOUND",
            {"method": "GetModel", "resource": "model", "id": "m1"},
        )
        request = theory_pb2.ComputeDimensionRequest(model=cantor, digits=200_000)
        facts = {"limit": "digits", "maximum": "100000", "needed": "200000"}
        assert error_info(lambda: stub.ComputeDimension(request)) == (
            "LIMIT",
            {"method": "ComputeDimension", **facts},
        )


def test_page_tokens_are_opaque_and_bad_ones_are_refused(server, remote):
    ids = [remote.create_model(name).id for name in ("koch", "fern", "gasket")]
    for _ in range(2):
        remote.submit_job("koch", size=8, samples=100)
    with channel_to(server.address) as channel:

        def models(token):
            request = model_pb2.ListModelsRequest(page_size=1, page_token=token)
            return service_pb2_grpc.MemifsServiceStub(channel).ListModels(request)

        def jobs(token):
            request = operations_pb2.ListOperationsRequest(page_size=1, page_token=token)
            return operations_pb2_grpc.OperationsStub(channel).ListOperations(request)

        of_models, of_jobs = models("").next_page_token, jobs("").next_page_token
        assert models(of_models).models[0].id > models("").models[0].id
        assert jobs(of_jobs).operations[0].name != jobs("").operations[0].name
        for page, other, own in (models, of_jobs, of_models), (jobs, of_models, of_jobs):
            for bad in other, ids[0], "1", "é", own[:-4], "A" + own:
                assert error_info(partial(page, bad))[0] == "INPUT"
