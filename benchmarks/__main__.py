import argparse
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

# Those that measure memory come first, while this process is still small.
NAMES = ("size", "genome", "automata", "depth", "boxes", "cancellation", "load", "flam3")

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}; or all")
parser.add_argument("--backend", action="append", help="for flam3 [default: native and numpy]")
parser.add_argument("--fractint", type=Path, help="fractint.ifs, to add its spiral and 3D fern")
options = parser.parse_args()
if unknown := set(options.names) - set(NAMES):
    parser.error(f"there is no benchmark {unknown.pop()!r}")
for name in options.names or NAMES:
    more = (options.backend or ["native", "numpy"], options.fractint) if name == "flam3" else ()
    with TemporaryDirectory() as folder:
        import_module(f"benchmarks.{name}").main(Path(folder), *more)
