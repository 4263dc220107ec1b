"""Reading a file as bytes and decoding it as text. Every reader goes through this module."""

import codecs
import re
from collections.abc import Collection
from pathlib import Path

from adapters.files.log import reader_log
from scheduler.errors import InputError

MAX_FILE_BYTES = 256 * 2**20

# UTF-32 is tried first, because its little-endian byte-order mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_USUAL_CODE_PAGE = "cp1252"
_CODE_PAGES = (_USUAL_CODE_PAGE, "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "cp936", "cp949", "cp950")
_DOS_AND_MAC_CODE_PAGES = ("cp850", "cp852", "cp866", "mac_roman")
# Western text has no long runs of accented letters, and no symbols inside its words.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0]{4}|[A-Za-z][\xa1-\xa9\xab\xac\xaf\xb1-\xb3\xb6\xb8\xb9\xbb-\xbf\u0192\u2020-\u2030][a-z]"
)
_UTF8_LETTER = re.compile(rb"[A-Za-z]\xc3[\x80-\xbf][a-z]")
_SAMPLE_BYTES = 2**18


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """Return a file's content. Raises InputError if the file cannot be read or has more than `limit` bytes."""
    try:
        with path.open("rb") as file:
            # A pipe has no size to ask for, so the read is bounded too.
            data = None if path.stat().st_size > limit else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    if data is None or len(data) > limit:
        raise InputError(f"{path}: is larger than the limit of {limit / 2**20:g} MiB")
    return data


def read_text(path: Path, encoding: str | None = None, limit: int = MAX_FILE_BYTES) -> str:
    """Return a file's text. `encoding` is used only if the file is not Unicode."""
    return decode(read_bytes(path, limit), str(path), encoding)


def decode(data: bytes, source: str, encoding: str | None = None, known_names: Collection[str] = ()) -> str:
    """Decode a file's bytes as text with Unix line ends.

    Args:
        data: The file's content. UTF-8, UTF-16 and UTF-32 are recognised.
        source: The file's name, for messages.
        encoding: The code page to use if the content is not Unicode.
        known_names: Ids that the file is likely to hold. Without `encoding`, the code page under which most of them
            appear is used, or else cp1252.

    Raises:
        InputError: The content is damaged, or its code page cannot be determined.
    """
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked or (not encoding and _is_partly_utf8(data)):
            raise _undecodable(data, source, error) from None
        text = _from_code_page(data, source, encoding, known_names)
    # Files that were joined or padded carry stray byte-order marks, NULs and DOS end-of-file characters.
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\n\ufeff", "\n").lstrip("\ufeff").rstrip("\0\x1a")


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:400].rstrip(b"\0")
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) / 5 or min(even, odd) > len(head) / 20:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _is_partly_utf8(data: bytes) -> bool:
    """Return whether invalid UTF-8 also holds valid accented UTF-8, in which case no code page can read all of it."""
    text = data.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) >= 2 * broken or bool(_UTF8_LETTER.search(data))


def _from_code_page(data: bytes, source: str, encoding: str | None, known_names: Collection[str]) -> str:
    shown = encoding or _code_page_spelling(data[:_SAMPLE_BYTES], known_names)
    try:
        text = data.decode(shown or _USUAL_CODE_PAGE)
    except UnicodeDecodeError as error:
        raise _undecodable(data, source, error) from None
    if shown:
        return text
    if odd := _NOT_WESTERN.search(text):
        raise _unknown_encoding(source, text.count("\n", 0, odd.start()) + 1)
    if word := re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text[:_SAMPLE_BYTES]):
        reader_log().warning(
            "not Unicode, so read as cp1252; --encoding sets another code page", file=source, example=word[0]
        )
    return text


def _code_page_spelling(sample: bytes, known_names: Collection[str]) -> str | None:
    """Return the code page under which the most non-ASCII `known_names` appear in the sample, if any appear."""
    names = [name for name in known_names if not name.isascii()][:200]
    texts = {page: sample.decode(page, "replace") for page in (*_CODE_PAGES, *_DOS_AND_MAC_CODE_PAGES)} if names else {}
    hits = {page: sum(name in text for name in names) for page, text in texts.items()}
    return max(hits, key=hits.__getitem__) if any(hits.values()) else None


def _undecodable(data: bytes, source: str, error: UnicodeDecodeError) -> InputError:
    return _unknown_encoding(source, data.count(b"\n", 0, error.start) + 1)


def _unknown_encoding(source: str, line: int) -> InputError:
    return InputError(
        f"{source}: line {line}: the text is damaged or in an unknown encoding; "
        "save it as UTF-8, or name its code page with --encoding (such as cp1250)"
    )
