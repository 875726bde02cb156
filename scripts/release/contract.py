"""The gRPC contract, from the generated code, and buf's judgement of a change to it."""

import subprocess
import sysconfig
from pathlib import Path
from tempfile import TemporaryDirectory

from google.protobuf.descriptor import FileDescriptor
from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet

from memifs.v1 import service_pb2

# FILE is buf's strictest set: it guards the generated code's names as well as the wire.
_RULES = '{"version": "v2", "breaking": {"use": ["FILE"]}}'


def _files(file: FileDescriptor) -> dict[str, FileDescriptorProto]:
    """A file and all that it imports, each after its own imports."""
    found: dict[str, FileDescriptorProto] = {}
    for dependency in file.dependencies:
        found |= _files(dependency)
    return found | {file.name: FileDescriptorProto.FromString(file.serialized_pb)}


def contract() -> FileDescriptorSet:
    """memifs's own protos. `make lint` checks that the generated code matches their source."""
    files = _files(service_pb2.DESCRIPTOR).values()
    return FileDescriptorSet(file=[file for file in files if file.name.startswith("memifs/")])


def contract_breaches(old: FileDescriptorSet, new: FileDescriptorSet) -> list[str]:
    """What `buf breaking` says of the step from `old` to `new`."""
    files = _files(service_pb2.DESCRIPTOR).values()
    googles = [file for file in files if not file.name.startswith("memifs/")]
    buf = Path(sysconfig.get_path("scripts")) / "buf"
    with TemporaryDirectory() as folder:
        for name, own in ("old.binpb", old), ("new.binpb", new):
            image = FileDescriptorSet(file=[*googles, *own.file])
            Path(folder, name).write_bytes(image.SerializeToString())
        command = [str(buf), "breaking", "new.binpb", "--against", "old.binpb", "--config", _RULES]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode and not done.stdout:
        raise RuntimeError(f"buf failed: {done.stderr}")
    return done.stdout.splitlines()
