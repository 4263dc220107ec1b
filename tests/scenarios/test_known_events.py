"""An event type that the checkers do not know is replayed, but is never given a verdict or a bound."""

from typing import Literal

import pytest

from scenarios.known_events import TRACE_EVENT_TYPES
from scenarios.replay import replay
from scenarios.stress.hindsight import bound_of_replay
from scenarios.validation import validate_trace
from tests.twin.shops import order, plant
from twin import EventError, Settings
from twin.events.base import BaseEvent
from twin.events.parsing import EVENT_TYPES

SHOP = plant(order("A"))


class OrderBookReviewed(BaseEvent):
    """Its type begins like those of the events about one order, but it has no `order_id`."""

    type: Literal["order_book_reviewed"] = "order_book_reviewed"

    def check(self, state, time):
        return None

    def apply(self, floor):
        return "the order book was reviewed"


@pytest.fixture(scope="module")
def run():
    return replay(SHOP, [OrderBookReviewed(id="new", time=1)], "edd")


def test_every_known_type_is_an_event_type():
    assert EVENT_TYPES.keys() >= TRACE_EVENT_TYPES


def test_a_replay_applies_an_unknown_type_and_claims_no_bound(run):
    assert ([event.id for event in run.events], run.trace.makespan) == (["new"], 12)
    assert bound_of_replay(run, Settings(), None, 0.01) is None


def test_validation_refuses_an_unknown_type_by_name(run):
    with pytest.raises(EventError, match=r"event 'new': type: .* order_book_reviewed"):
        validate_trace(SHOP, run.trace, run.events)
