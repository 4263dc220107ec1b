"""Killing this process with SIGKILL at a chosen line of its work."""

import os
import signal
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple


class CodeSpan(NamedTuple):
    """Some of a thread's work. Functions go by their qualified names."""

    begins_with: str
    """It begins as this function is called."""
    ends_with: str
    """It ends as this one returns."""
    files: tuple[str, ...]
    """Lines count in the files whose paths hold one of these."""


def kill_within(span: CodeSpan, passes: int, line: int, tell: Callable[[str], Any]) -> None:
    """Let the span pass `passes` times. Then die once `line` of its lines have run, or else at its end.

    A line counts once, so that a loop is no likelier a place than the commit that follows it. `tell` gets the place.
    """
    seen: set[tuple[str, int]] = set()
    threads: list[int] = []

    def on_line(frame: FrameType, event: str, _: Any) -> Any:
        code = frame.f_code
        if event == "line":
            seen.add((code.co_filename, frame.f_lineno))
        if len(seen) > line or (event == "return" and code.co_qualname == span.ends_with):
            tell(f"{Path(code.co_filename).name}:{frame.f_lineno}")
            os.kill(os.getpid(), signal.SIGKILL)
        return on_line

    def on_call(frame: FrameType, *_: Any) -> Any:
        code = frame.f_code
        if code.co_qualname == span.begins_with:
            threads.append(threading.get_ident())
        is_within = len(threads) > passes and threads[passes] == threading.get_ident()
        return on_line if is_within and any(name in code.co_filename for name in span.files) else None

    threading.settrace(on_call)
    sys.settrace(on_call)
