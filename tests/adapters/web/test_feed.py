"""The feed's lines, from a stand-in for the service."""

import asyncio
import json
import threading
from concurrent.futures import Future
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

from adapters.journal.records import Rejection
from adapters.service.view import LiveView
from adapters.web.feed import Feed
from tests.support.mosquitto import PATIENCE_SECONDS
from tests.twin.shops import order, plant, run, started


def service_of(twin):
    def ask(look):
        found = Future()
        found.set_result(look(twin))
        return found

    view, settings = LiveView(), SimpleNamespace(what_if_queue=0)
    view.update(state=twin.status() | {"speed": 60}, revisions=tuple(twin.revisions))
    fields = {"plant": twin.shop.plant, "problem": None, "health": dict, "stopping": threading.Event()}
    return SimpleNamespace(ask=ask, view=view, settings=settings, **fields)


def first_parts(feed, is_enough):
    """Read the feed as a newly opened page would, until a part satisfies `is_enough`."""

    async def read():
        parts, lines = [], feed.follow()
        while not any(map(is_enough, parts)):
            parts += map(json.loads, (await anext(lines)).splitlines())
        await lines.aclose()
        return parts

    return asyncio.run(asyncio.wait_for(read(), PATIENCE_SECONDS))


def test_routine_revisions_do_not_push_the_others_out_and_a_rejection_is_on_the_plants_clock():
    twin = started(plant(order("A", 5000)))
    run(twin, 1000)
    service, first = service_of(twin), twin.revisions[0]
    with Feed(service, demo=False) as feed:
        assert feed.shown_plan().rows["A"]["status"] == "running"
        first_parts(feed, lambda part: part["part"] == "revision")
        received = (datetime.now(UTC) - timedelta(minutes=10)).isoformat()
        service.view.update(
            revisions=(first.model_copy(update={"number": 500, "routine": True}),),
            rejections=(Rejection(received, "e1", "why", "topic", ""),),
        )
        parts = first_parts(feed, lambda part: part["part"] == "rejections" and part["data"])
    assert {part["data"]["number"] for part in parts if part["part"] == "revision"} == {1, 500}
    rejection = next(part["data"][0] for part in parts if part["part"] == "rejections" and part["data"])
    assert 400 - PATIENCE_SECONDS <= rejection["time"] <= 400
