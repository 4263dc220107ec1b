"""Who gets past the HTTP guard: host names, origins, tokens and the rate limit."""

import asyncio

import httpx
import pytest
from starlette.responses import PlainTextResponse

from adapters.rates import Allowance
from adapters.service.settings import load_settings
from adapters.web.access import read_token
from adapters.web.guard import REQUESTS_AT_ONCE, Guard
from scenarios.bundled import DEMO_PLANT
from scheduler.errors import InputError
from tests.support.cli import hmrs

TOKEN = "a-token-for-the-tests"
BEARER = {"authorization": f"Bearer {TOKEN}"}
# This address is reserved for documentation (RFC 5737). The requests go straight into the guard, over no socket.
AFAR = "192.0.2.7"


def responses(paths, headers=None, *, token=None, peer="127.0.0.1", method="GET"):
    async def run():
        transport = httpx.ASGITransport(Guard(PlainTextResponse("inside"), token), client=(peer, 1))
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost:8350") as http:
            return [await http.request(method, path, headers=headers) for path in paths]

    return asyncio.run(run())


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({}, 200),
        ({"host": "127.0.0.1:9000"}, 200),
        ({"host": "[::1]:8350"}, 200),
        ({"origin": "http://localhost:8350", "sec-fetch-site": "same-origin"}, 200),
        ({"host": "rebound.example:8350", "origin": "http://rebound.example:8350"}, 403),
        ({"host": "localhost.example"}, 403),
        ({"host": "[broken"}, 403),
        ({"origin": "http://other.example"}, 403),
        ({"origin": "http://localhost:9999"}, 403),
        ({"origin": "null"}, 403),
        ({"sec-fetch-site": "cross-site"}, 403),
        ({"sec-fetch-site": "same-site"}, 403),
    ],
)
@pytest.mark.parametrize("method", ["GET", "POST"])
def test_only_our_own_page_and_plain_clients_get_in(headers, code, method):
    (response,) = responses(["/what-if"], headers, method=method)
    assert response.status_code == code
    assert "default-src 'none'" in response.headers["content-security-policy"]


def test_a_link_from_another_site_opens_the_page_and_nothing_else():
    link = {"sec-fetch-site": "cross-site", "sec-fetch-dest": "document"}
    assert [response.status_code for response in responses(["/", "/page/feed"], link)] == [200, 403]


@pytest.mark.parametrize("headers", [{}, {"authorization": f"Bearer {TOKEN}x"}, {"authorization": TOKEN}])
def test_without_the_token_nothing_is_told(headers):
    found = responses(["/", "/page/feed", "/what-if", "/metrics", "/health"], headers, token=TOKEN, peer=AFAR)
    assert {(response.status_code, response.text == "inside") for response in found} == {(401, False)}


def test_the_token_opens_any_host_name_and_local_health_checks_need_none():
    assert responses(["/metrics"], BEARER | {"host": "twin.example"}, token=TOKEN, peer=AFAR)[0].status_code == 200
    assert [response.status_code for response in responses(["/health", "/metrics"], token=TOKEN)] == [200, 401]


def test_a_flood_is_refused_while_health_still_answers(monkeypatch):
    monkeypatch.setattr("adapters.web.guard.REQUESTS_PER_SECOND", 0)
    codes = [response.status_code for response in responses(["/"] * (REQUESTS_AT_ONCE + 1) + ["/health"])]
    assert codes == [200] * REQUESTS_AT_ONCE + [429, 200]


def test_an_allowance_refills_up_to_its_burst():
    allowance = Allowance(2, 2, iter([0, 0, 0, 0, 0.5, 0.5, 99, 99, 99]).__next__)
    assert [allowance.take() for _ in range(8)] == [True, True, False, True, False, True, True, False]


def test_another_address_than_loopback_is_refused_without_a_token(tmp_path, monkeypatch):
    monkeypatch.delenv("HMRS_HTTP_TOKEN", raising=False)
    # With no broker given, nothing could listen or connect even if the check were gone.
    code, _, errors = hmrs("serve", DEMO_PLANT, "--state", tmp_path, "--http-host", "0.0.0.0")
    assert code == 2
    assert "needs a token" in errors


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_token_file_is_read_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "token").write_text(f"{TOKEN}\r\n", encoding)
    assert read_token(load_settings({"http_token_file": tmp_path / "token"})) == TOKEN


def test_a_weak_token_is_refused_and_not_repeated(monkeypatch):
    monkeypatch.setenv("HMRS_HTTP_TOKEN", "sesame")
    with pytest.raises(InputError, match="at least 16") as refusal:
        read_token(load_settings({}))
    assert "sesame" not in str(refusal.value)
