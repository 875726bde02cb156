import pytest
from google.protobuf.descriptor_pb2 import FieldDescriptorProto, FileDescriptorSet

from scripts.release.contract import contract, contract_breaches


def breaches_of(release, new):
    old = FileDescriptorSet.FromString((release / "protos.binpb").read_bytes())
    return contract_breaches(old, new)


def parts(files):
    """The fields of the message Limit, and the service's calls."""
    file = next(file for file in files.file if file.name == "memifs/v1/service.proto")
    limit = next(message for message in file.message_type if message.name == "Limit")
    return limit.field, file.service[0].method


def test_the_protos_do_not_break(release):
    assert breaches_of(release, contract()) == []


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda fields, _: fields.pop(1), '"value" on message "Limit" was deleted'),
        (lambda fields, _: setattr(fields[1], "name", "amount"), "changed name"),
        (lambda fields, _: setattr(fields[1], "type", fields[1].TYPE_FLOAT), "changed type"),
        (lambda _, calls: calls.pop(0), 'RPC "GetServerInfo"'),
    ],
    ids=["lost field", "renamed field", "retyped field", "lost call"],
)
def test_a_break_is_caught(release, change, said):
    change(*parts(files := contract()))
    assert said in "\n".join(breaches_of(release, files))


def test_a_new_field_is_no_break(release):
    fields, _ = parts(files := contract())
    kind = FieldDescriptorProto
    fields.add(name="unit", number=999, type=kind.TYPE_STRING, label=kind.LABEL_OPTIONAL)
    assert breaches_of(release, files) == []
