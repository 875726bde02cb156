"""The command line: a thin layer over the client."""

import gc
import io
import os
import signal
import sys
import warnings

from memifs._cli.commands import program
from memifs._cli.session import say, warn
from memifs._core.errors import BackendError, InputError, MemifsError, MemifsWarning

_ALLOCATIONS_BETWEEN_COLLECTIONS = 50_000  # imports make many objects, and next to no garbage


def main() -> None:
    """Exits with 2 for bad input, 1 for any other failure, and 130 if interrupted."""
    for number in signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:  # as by nohup
            signal.signal(number, signal.default_int_handler)  # so that private files are removed
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a terminal with no Unicode
    warnings.simplefilter("default", MemifsWarning)
    warnings.showwarning = warn
    # The matrices are small, so the threads that BLAS starts with NumPy would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("GRPC_VERBOSITY", "ERROR")  # or it may remark on a server that closes
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    try:
        program(prog_name="memifs")
    except MemifsError as error:
        say(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError | BackendError) else 1)
    except BrokenPipeError:
        os._exit(1)
    finally:
        gc.freeze()  # spares the interpreter a last collection
