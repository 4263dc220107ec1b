"""Reading a request's body within limits of size and time."""

import asyncio

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request

BODY_SECONDS = 10


async def read_body(
    request: Request, max_bytes: int, media_type: str = "application/json", seconds: float = BODY_SECONDS
) -> bytes:
    """Return the body of a request, which must be of `media_type`.

    Pass only a media type that an HTML form cannot send. A browser then asks for permission (a CORS preflight) before a
    script of another site may send it, and the service never gives that permission.

    Raises:
        HTTPException: 415 for another media type, 413 past `max_bytes`, and 408 if the body takes over `seconds`.
    """
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != media_type:
        raise HTTPException(415, f"Content-Type: must be {media_type}")
    too_large = HTTPException(413, f"the body is past the limit of {max_bytes:,} bytes")
    if float(request.headers.get("content-length", 0)) > max_bytes:
        raise too_large
    body = bytearray()
    try:
        async with asyncio.timeout(seconds):
            async for chunk in request.stream():
                body += chunk
                if len(body) > max_bytes:
                    raise too_large
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, f"the body did not arrive within {seconds:g} seconds") from None
    return bytes(body)
