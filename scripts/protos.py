"""Generate the Python code from protos/, or with --check, lint them and look for drift.

It runs in the environment of the lowest versions, which has the generator. The plugins that write
type stubs, and buf, come from the main environment: `make protos` puts that on the PATH.
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import cast

from google.longrunning import operations_pb2
from google.protobuf.descriptor import FileDescriptor
from google.protobuf.descriptor_pb2 import FileDescriptorSet
from grpc_tools import protoc

ROOT = Path(__file__).parent.parent


def imported() -> bytes:
    """Google's protos, from the installed package, so that nothing is copied or downloaded."""
    files = FileDescriptorSet()

    def add(file: FileDescriptor) -> None:
        if all(each.name != file.name for each in files.file):
            for dependency in file.dependencies:
                add(dependency)
            files.file.add().ParseFromString(file.serialized_pb)

    add(cast(FileDescriptor, operations_pb2.Operation.DESCRIPTOR.file))
    return files.SerializeToString()


def compile_protos(scratch: Path, *outputs: str, only: str = "*") -> None:
    (scratch / "imports.binpb").write_bytes(imported())
    sources = sorted(
        f"memifs/v1/{p.name}" for p in (ROOT / "protos/memifs/v1").glob(f"{only}.proto")
    )
    inputs = [f"-I{ROOT / 'protos'}", f"--descriptor_set_in={scratch / 'imports.binpb'}"]
    if protoc.main(["protoc", *inputs, *outputs, *sources]):
        sys.exit("protoc failed")


def generate(scratch: Path, folder: Path) -> None:
    compile_protos(scratch, f"--python_out={folder}", f"--mypy_out=quiet:{folder}")
    compile_protos(
        scratch, f"--grpc_python_out={folder}", f"--mypy_grpc_out=quiet:{folder}", only="service"
    )


def generated(folder: Path) -> dict[str, str]:
    return {path.name: path.read_text() for path in (folder / "memifs/v1").glob("*_pb2*")}


def check(scratch: Path) -> None:
    generate(scratch, scratch)
    if generated(scratch) != generated(ROOT / "client"):
        sys.exit("the generated code differs from the protos; run `make protos`")
    image = scratch / "image.binpb"
    compile_protos(scratch, f"-o{image}", "--include_imports", "--include_source_info")
    config = ROOT / "protos/buf.yaml"
    subprocess.run(["buf", "lint", image, "--config", config, "--path", "memifs"], check=True)


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        if "--check" in sys.argv:
            check(Path(name))
        else:
            generate(Path(name), ROOT / "client")
