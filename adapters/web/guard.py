"""The checks that every request must pass, and the security headers on every response."""

import hashlib
import hmac
from collections import OrderedDict
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from adapters.rates import Allowance
from adapters.web.access import is_loopback
from adapters.web.assets import asset
from twin.state.shop_state import remember

REQUESTS_PER_SECOND = 20
REQUESTS_AT_ONCE = 100
_CLIENTS_REMEMBERED = 1024
# These paths each have a rate limit of their own, so that a flood of questions cannot fail a health check or a page
# load from the same address.
_COUNTED_APART = ("/health", "/metrics", "/static/")

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)
_HEADERS = Headers(
    {
        "content-security-policy": _POLICY,
        "cross-origin-resource-policy": "same-origin",
        "x-content-type-options": "nosniff",
        "referrer-policy": "same-origin",
        "cache-control": "no-store",
    }
).raw
CHALLENGE = {"www-authenticate": "Bearer"}


def refuse(code: int, reason: str, headers: dict[str, str] | None = None) -> Response:
    """Return an error response in the same JSON form as a refused what-if question."""
    return JSONResponse({"status": "busy" if code in (429, 503) else "rejected", "reason": reason}, code, headers)


class Guard:
    """ASGI middleware that checks a request's host, origin, rate and token.

    The token travels in a header and never in a cookie, so a browser cannot attach it to another site's request. The
    action token also grants viewing. The routes that change the shop check for that token themselves.
    """

    def __init__(self, app: ASGIApp, token: str | None, action_token: str | None = None) -> None:
        self._app, self._tokens = app, [own for own in (token, action_token) if own] if token else []
        self._allowances: OrderedDict[str, Allowance] = OrderedDict()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_HEADERS]
            await send(message)

        await (self._refusal(Request(scope)) or self._app)(scope, receive, send_with_headers)

    def _refusal(self, request: Request) -> Response | None:
        path, client = request.scope["path"], request.client.host if request.client else ""
        # A foreign host name that leads to this service is the sign of DNS rebinding. With a token set, that attack
        # gains nothing, so any name is allowed.
        local = is_loopback(client) and is_loopback(_host_name(request))
        if not (local or self._tokens):
            return refuse(403, "Host: without a token, only localhost and loopback addresses are served")
        if _is_from_another_site(request):
            return refuse(403, "Origin: requests from other sites are refused")
        counted_as = next((start for start in _COUNTED_APART if path.startswith(start)), "")
        if not self._is_within_rate(f"{client} {counted_as}"):
            return refuse(429, f"past the limit of {REQUESTS_PER_SECOND} requests a second", {"retry-after": "1"})
        if self._has_token(request) or path.startswith("/static/") or (local and path == "/health"):
            return None
        if path == "/":
            return asset("index.html", 401, CHALLENGE)  # The page holds no data, and asks for the token.
        return refuse(401, "Authorization: give the service's token, as `Bearer TOKEN`", CHALLENGE)

    def _is_within_rate(self, key: str) -> bool:
        allowance = self._allowances.get(key) or Allowance(REQUESTS_PER_SECOND, REQUESTS_AT_ONCE)
        remember(self._allowances, key, allowance, _CLIENTS_REMEMBERED)
        return allowance.take()

    def _has_token(self, request: Request) -> bool:
        return not self._tokens or any(has_bearer_token(request, token) for token in self._tokens)


def has_bearer_token(request: Request, token: str) -> bool:
    """Return whether the request's `Authorization` header carries `token`, comparing in constant time."""
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    return hmac.compare_digest(_digest(given.strip()), _digest(token)) and scheme.lower() == "bearer"


def _digest(token: str) -> bytes:
    """Digests all have the same length, so the time to compare them does not reveal the token's length."""
    return hashlib.sha256(token.encode()).digest()


def _host_name(request: Request) -> str:
    try:
        return urlsplit(f"//{request.headers.get('host', '')}").hostname or ""
    except ValueError:
        return ""


def _is_from_another_site(request: Request) -> bool:
    headers = request.headers
    origin, host = headers.get("origin"), headers.get("host", "").lower()
    if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
        return True
    follows_a_link = (request.method, request.scope["path"], headers.get("sec-fetch-dest")) == ("GET", "/", "document")
    return headers.get("sec-fetch-site", "none") not in ("none", "same-origin") and not follows_a_link
