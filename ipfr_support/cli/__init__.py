"""The `ipfr` command."""

import os
import sys
from collections.abc import Sequence

from ipfr_support.cli import commands
from ipfr_support.cli.parser import parse
from ipfr_support.errors import InputError, NoSecureSchedule

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    arguments = parse(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # names come in any script
    try:
        status = getattr(commands, arguments.command)(arguments)
        sys.stdout.flush()
        return status
    except InputError as error:
        return _fail(str(error), commands.BAD_INPUT)
    except NoSecureSchedule as error:
        return _fail(str(error), commands.NOT_SECURE)
    except BrokenPipeError:
        # The reader, such as `head`, has left. Python would flush once more at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return commands.DONE
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _fail(f"{place}{error.strerror or error}.", commands.BAD_INPUT)
    except KeyboardInterrupt:
        resume = " The same command resumes." if arguments.command == "sweep" else ""
        return _fail(f"Interrupted.{resume}", commands.INTERRUPTED)


def _fail(message: str, status: int) -> int:
    print(message, file=sys.stderr)
    return status
