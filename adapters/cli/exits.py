"""Exit codes, and reporting failures without a traceback."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

from adapters.text import printable

FAILED_VALIDATION = 1
BAD_INPUT = 2
INTERRUPTED = 130


@contextmanager
def plain_failures() -> Iterator[None]:
    """Turn each failure that a user can act on into a message and an exit code."""
    for stream in (sys.stdout, sys.stderr):
        # A legacy console or pipe cannot encode every id.
        with suppress(AttributeError, ValueError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        yield
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error), BAD_INPUT)
    except MemoryError:
        _fail("there is not enough memory for this input", BAD_INPUT)
    except Exception as error:
        from scheduler.errors import EngineError, InputError, NoScheduleError

        if not isinstance(error, InputError | EngineError | NoScheduleError):
            raise
        _fail(str(error), FAILED_VALIDATION if isinstance(error, NoScheduleError) else BAD_INPUT)
    finally:
        _drop_unwritable_output()


def _fail(message: str, code: int) -> NoReturn:
    with suppress(OSError):
        print("error:", "\n".join(map(printable, message.split("\n"))), file=sys.stderr)
    sys.exit(code)


def _drop_unwritable_output() -> None:
    """Python flushes again as it exits, and would report a closed pipe there."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        sys.stdout = None
