"""The `ipfr` command."""

import glob
import os
import signal
import sys
import warnings
from collections.abc import Sequence

from ipfr_support.cli import common
from ipfr_support.cli.parser import parse
from ipfr_support.errors import InputError, NoSecureSchedule

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if argv is None and os.name == "nt":  # Its shells expand no wildcards.
        found = (sorted(glob.glob(word)) if "*" in word else [] for word in sys.argv[1:])
        argv = [
            name
            for word, names in zip(sys.argv[1:], found, strict=True)
            for name in names or [word]
        ]
        # On Windows pyzmq announces, for every kernel, a fallback that works.
        warnings.filterwarnings("ignore", "Proactor event loop does not implement", RuntimeWarning)
    arguments = parse(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # names come in any script
    try:
        status = arguments.execute(arguments)
        sys.stdout.flush()
        return status
    except InputError as error:
        return _fail(str(error), common.BAD_INPUT)
    except NoSecureSchedule as error:
        return _fail(str(error), common.NOT_SECURE)
    except BrokenPipeError:
        # The reader, such as `head`, has left. Python would flush once more at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return common.DONE
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _fail(f"{place}{error.strerror or error}.", common.BAD_INPUT)
    except KeyboardInterrupt:
        if argv is None:  # The process now waits for HiGHS to stop. Another Ctrl-C need not.
            signal.signal(signal.SIGINT, signal.SIG_DFL)
        resume = " The same command resumes." if arguments.command == "sweep" else ""
        return _fail(f"Interrupted.{resume}", common.INTERRUPTED)


def _fail(message: str, status: int) -> int:
    print(message, file=sys.stderr, flush=True)
    return status
