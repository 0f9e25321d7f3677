"""The ``fpcnum`` command."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence

from fpcnum.cli.flags import build_parser
from fpcnum.cli.report import Report, tell
from fpcnum.cli.signals import Stopped, stopping_on_signals

FAILED, BAD_INPUT, SIGNALLED, PIPE_CLOSED = 1, 2, 128, 141
_YOUNG_OBJECTS = 100_000


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    if argv is None:
        _spare_the_collector()
        if isinstance(sys.stdout, io.TextIOWrapper):  # The console may know only ASCII.
            sys.stdout.reconfigure(errors="backslashreplace")
    arguments = build_parser().parse_args((sys.argv[1:] if argv is None else argv) or ["--help"])
    report = Report(arguments.json, to_stderr=getattr(arguments, "output", None) == "-")
    try:
        with warnings.catch_warnings(), stopping_on_signals():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = report.show_warning
            arguments.run(arguments, report)
            report.show()
    except Stopped as stop:
        tell("interrupted")
        return SIGNALLED + stop.args[0]
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes it again at exit.
        return PIPE_CLOSED
    except MemoryError as error:
        tell(f"error: out of memory. {error}")
        return FAILED
    except (ValueError, TypeError, ImportError) as error:
        tell(f"error: {error}")
        return BAD_INPUT
    except OSError as error:
        tell(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        bad_path = isinstance(error, FileNotFoundError | NotADirectoryError | PermissionError)
        return BAD_INPUT if bad_path else FAILED
    return 0


def _spare_the_collector() -> None:
    """In a process of our own, do not search the million objects of imports and compiling for cycles."""
    gc.set_threshold(_YOUNG_OBJECTS)
    atexit.register(gc.freeze)
