"""Splitting a request or a reply of any size into compressed pages that are small enough for any usual broker."""

import base64
import binascii
import json
import zlib
from collections.abc import Mapping
from itertools import islice
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field
from pydantic_core import to_json

from scheduler.errors import InputError

PAGE_CHARACTERS = 32_000
PAGES_AT_ONCE = 16
"""How many pages are requested at a time. This is far fewer than a broker queues for one client."""
MAX_PAGES = 100_000
MAX_PACKED_BYTES = 64 * 2**20
MAX_UNPACKED_BYTES = 256 * 2**20
_ENVELOPE_BYTES = 300

PageNumber = Annotated[int, Field(ge=0, lt=MAX_PAGES)]


class Envelope(BaseModel):
    """One message of an exchange. The client drives the exchange, and asks again for any page that is lost."""

    format: Literal["hmrs-corrections/1"] = "hmrs-corrections/1"
    id: Annotated[str, Field(pattern=r"^[0-9A-Za-z-]{1,64}$")]
    pages: Annotated[int, Field(ge=1, le=MAX_PAGES)] = 1
    """The number of pages in the sender's whole request or reply."""
    page: PageNumber | None = None
    data: Annotated[str, Field(max_length=PAGE_CHARACTERS)] = ""
    wanted: Annotated[list[PageNumber], Field(max_length=PAGES_AT_ONCE)] = []
    """The pages that the other side is to send."""
    problem: str | None = None
    """Why the service cannot reply yet, such as that it is still starting."""

    def to_payload(self) -> bytes:
        return self.model_dump_json(exclude_none=True).encode()


def paged(document: Any, room: float) -> list[str]:
    """Compress a document and split it into pages. `room` is the broker's limit on a payload, in bytes."""
    text = base64.b64encode(zlib.compress(to_json(document), 3)).decode()
    size = int(max(1, min(PAGE_CHARACTERS, room - _ENVELOPE_BYTES)))
    if len(text) > (limit := min(MAX_PACKED_BYTES, MAX_PAGES * size)):
        raise InputError(f"compressed, it has {len(text):,} bytes, past the limit of {limit:,}")
    return [text[first : first + size] for first in range(0, len(text), size)]


def unpaged(pages: Mapping[int, str]) -> Any:
    """Join pages, given by their numbers, into the document. Raises InputError if they are damaged or too large."""
    unpacker = zlib.decompressobj()
    try:
        text = unpacker.decompress(base64.b64decode("".join(pages[n] for n in sorted(pages))), MAX_UNPACKED_BYTES)
        if not unpacker.eof:
            raise ValueError(f"they are incomplete, or hold over {MAX_UNPACKED_BYTES:,} bytes")
        return json.loads(text)
    except (binascii.Error, zlib.error, ValueError, RecursionError) as error:
        raise InputError(f"the pages cannot be read: {error}") from None


def missing(pages: Mapping[int, str], count: int) -> list[int]:
    """Return the numbers of the next pages to ask for, out of `count` in all."""
    return list(islice((number for number in range(count) if number not in pages), PAGES_AT_ONCE))
