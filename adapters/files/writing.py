"""Writing results atomically: a file is either replaced whole or left as it was."""

import json
import os
import secrets
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from scheduler.errors import InputError


def write_file(path: Path, content: str | bytes) -> None:
    """Write a file atomically, creating its folder if need be. Text is UTF-8. Raises InputError on failure."""
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)  # A pipe or a device must not be replaced by a file.
        else:
            _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        raise _unwritable(path, error) from None


def write_json(path: Path, document: Any) -> None:
    """Write a document atomically, in the layout of `json_text`."""
    write_file(path, json_text(document))


def emit(text: str, out: Path | None) -> None:
    """Write a command's result as UTF-8 to `out`, or to standard output if `out` is None or `-`."""
    if out is not None and str(out) != "-":
        write_file(out, text)
    elif sys.stdout is not None:
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode("utf-8", "backslashreplace"))
        sys.stdout.buffer.flush()


def json_text(document: Any) -> str:
    """Return JSON that is laid out for reading, with one line for each innermost record, such as an activity."""
    return _laid_out(document, "") + "\n"


def require_writable(path: Path | None, *inputs: Path | None) -> None:
    """Raise InputError if `path` cannot be written or is one of `inputs`. Call this before any long work."""
    if path is None or str(path) == "-":
        return
    if path.is_dir():
        raise InputError(f"{path}: cannot be written: it is a folder")
    if path.is_file() and any(given and given.exists() and path.samefile(given) for given in inputs):
        raise InputError(f"{path}: is an input of this command; write to another file")
    if not path.exists() or path.is_file():
        make_folder(path.parent)


def make_folder(path: Path) -> None:
    """Create an output folder, and raise InputError unless a file can be written in it."""
    probe = path / f".{secrets.token_hex(6)}.tmp"
    try:
        path.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except FileExistsError:
        raise InputError(f"{path}: cannot be used as a folder: it is a file") from None
    except OSError as error:
        raise _unwritable(path, error) from None


def _replace(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{secrets.token_hex(6)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot be written: {error.strerror or error}")


def _laid_out(value: Any, indent: str) -> str:
    inner = indent + "  "
    if isinstance(value, dict) and value and (len(indent) < 4 or _lists_records(value)):
        lines = [f"{inner}{_inline(str(name))}: {_laid_out(entry, inner)}" for name, entry in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if _is_records(value):
        return "[\n" + ",\n".join(inner + _laid_out(entry, inner) for entry in value) + f"\n{indent}]"
    return _inline(value)


def _lists_records(fields: dict[str, Any]) -> bool:
    return any(map(_is_records, fields.values()))


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _inline(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, allow_nan=False)
