"""An archive file: JSON lines under gzip, written once and never changed."""

import gzip
import hashlib
import json
import zlib
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from pydantic_core import from_json, to_json

from adapters.journal.records import Archive, Entry, FinishedOrder, StartingPoint
from adapters.journal.sqlite_files import sync
from scheduler.errors import InputError

FORMAT = "hmrs-archive/1"
ARCHIVE_FOLDER = "archive"
_LINES_A_WRITE = 200
_COMPRESSION = 6

Line = StartingPoint | Entry | FinishedOrder
_KINDS: dict[str, type[Line]] = {"starting_point": StartingPoint, "entry": Entry, "finished_order": FinishedOrder}
_NAMES = {kind: name for name, kind in _KINDS.items()}


def path_of(state: Path, archive: Archive) -> Path:
    """Return where an archive's file belongs in the state folder, whether or not it is there."""
    return state / ARCHIVE_FOLDER / archive.name


def write_archive(state: Path, archive: Archive, lines: Iterable[Line]) -> Archive:
    """Write the file atomically and sync it to disk. Return `archive` with its checksum filled in."""
    path = path_of(state, archive)
    draft, lines = path.with_name(f".{path.name}.tmp"), iter(lines)
    path.parent.mkdir(exist_ok=True)
    heading = {"format": FORMAT, "first_entry": archive.first_entry, "last_entry": archive.last_entry}
    try:
        with draft.open("wb") as raw, gzip.GzipFile("", "wb", _COMPRESSION, raw, mtime=0) as file:
            file.write(to_json(heading) + b"\n")
            while some := list(islice(lines, _LINES_A_WRITE)):
                file.write(b"".join(to_json({_NAMES[type(line)]: line._asdict()}) + b"\n" for line in some))
        sync(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    sync(path.parent)
    sync(state)
    return archive._replace(sha256=_checksum(path))


def require_intact(state: Path, archive: Archive) -> None:
    """Raise InputError if the file cannot be read or does not have the checksum that the journal recorded."""
    path = path_of(state, archive)
    try:
        checksum = _checksum(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    if checksum != archive.sha256:
        raise InputError(
            f"{path}: is damaged: its checksum is not the one in the journal; "
            "put it back from a backup, or move it away to go on without it"
        )


def read_archive(state: Path, archive: Archive) -> Iterator[Line]:
    """Yield the starting points, then the entries in order, and then the finished orders. Raises InputError."""
    require_intact(state, archive)
    path = path_of(state, archive)
    try:
        with gzip.open(path) as file:
            if (found := json.loads(file.readline()).get("format")) != FORMAT:
                raise InputError(f"{path}: format: this release reads {FORMAT}, not {found!r:.60}; upgrade hmrs-twin")
            for text in file:
                ((name, fields),) = from_json(text).items()
                yield _KINDS[name](**fields)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
