"""A short run of the load benchmark."""

import memifs
from benchmarks.server.load import MIX, send
from scripts.server_process import ServerProcess


def test_mixed_requests_beside_a_job_get_right_answers_and_no_internal_status(tmp_path):
    with ServerProcess(tmp_path) as server, memifs.Client(server.address) as client:
        job = client.submit_job("fern", size=4096, samples=1e13)
        results = send(server, clients=32, requests=400, seed=0)
        assert {(kind, right) for kind, right, _ in results} == {(k.__name__, True) for k in MIX}
        assert "INTERNAL" not in {call["code"] for call in server.events("call")}
        assert client.get_job(job).state == "running"
