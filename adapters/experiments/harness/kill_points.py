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
    """A part of one thread's execution. Functions are given by their qualified names."""

    begins_with: str
    """The span begins when this function is called."""
    ends_with: str
    """The span ends when this function returns."""
    files: tuple[str, ...]
    """Only lines in files whose path contains one of these texts are counted."""


def kill_within(span: CodeSpan, passes: int, line: int, tell: Callable[[str], Any]) -> None:
    """Let the span run `passes` times, then kill the process after `line` of its lines, or at its end.

    Each line counts once, so that a kill is no more likely in a loop than at the commit after it. `tell` is called with
    the file and line just before the kill.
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
