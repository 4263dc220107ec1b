"""The host application, on payloads that are encoded here byte by byte, independently of the product."""

import gzip
import json
import random
import struct
import zlib
from datetime import datetime

import pytest

from adapters.signals.sparkplug_nodes import MAX_MESSAGES_HELD
from adapters.signals.sparkplug_payloads import MAX_PAYLOAD_BYTES
from tests.adapters.signals.shop import ago

DOWN, UP = ["machine_down"], ["machine_up"]
FAULTED = {"machine": "M1", "sparkplug": "g/n/d", "metric": "Status/Faulted", "down": [True], "up": [False]}
NUMBERS = {"name": 1, "alias": 2, "timestamp": 3, "datatype": 4, "historical": 5, "null": 7, "properties": 9}
NUMBERS |= {"int": 10, "long": 11, "float": 12, "boolean": 14, "string": 15, "bytes": 16, "template": 18}


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def field(number, value):
    if isinstance(value, float):
        return varint(number << 3 | 5) + struct.pack("<f", value)
    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    raw = value.encode() if isinstance(value, str) else value
    return varint(number << 3 | 2) + varint(len(raw)) + raw


def metric(**fields):
    return field(2, b"".join(field(NUMBERS[name], value) for name, value in fields.items()))


def payload(seq, *metrics, at=None):
    return field(1, at or ago(0)) + b"".join(metrics) + (b"" if seq is None else field(3, seq))


def defined(faulted=False, alias=1, **fields):
    return metric(name="Status/Faulted", alias=alias, datatype=11, boolean=faulted, **fields)


def bd_seq(number):
    return metric(name="bdSeq", datatype=4, long=number)


def send(shop, kind, seq, *metrics, device="d", at=None, **flags):
    topic = f"spBv1.0/g/{kind}/n" + (f"/{device}" if kind[0] == "D" else "")
    return shop.publish(topic, payload(seq, *metrics, at=at), **flags)


def be_born(shop, *metrics, session=5):
    return send(shop, "NBIRTH", 0, bd_seq(session)) + send(shop, "DBIRTH", 1, *(metrics or [defined()]))


def fault(shop, seq, faulted=True, **fields):
    return send(shop, "DDATA", seq, metric(alias=1, boolean=faulted, **fields))


def requests(shop):
    """Return how many rebirth requests were sent since the last call."""
    sent, shop.sent = shop.sent, []
    return sum(message.topic == "spBv1.0/g/NCMD/n" for message in sent)


@pytest.fixture
def born(shop_with):
    def start(*metrics, sparkplug=None, **signal):
        shop = shop_with(FAULTED | signal, sparkplug=sparkplug or {})
        be_born(shop, *metrics)
        shop.wait(200)
        requests(shop)
        return shop

    return start


def test_a_host_that_connects_asks_for_a_rebirth_and_is_stale_until_then(shop_with):
    shop = shop_with(FAULTED)
    (request,) = shop.sent
    assert (request.topic, request.qos, request.retain) == ("spBv1.0/g/NCMD/n", 0, False)
    assert field(1, "Node Control/Rebirth") in request.payload
    assert request.payload.endswith(field(4, 11) + field(14, True))  # So the request has no sequence number.
    assert shop.machine["stale"]
    assert be_born(shop, defined(True)) == DOWN
    assert not shop.machine["stale"]
    assert shop.events[0]["source"] == "signal g/n/d Status/Faulted"


def test_data_is_read_by_the_aliases_of_the_last_birth(born):
    shop = born(defined(), metric(name="Door", alias=2, datatype=11, boolean=False))
    assert send(shop, "DDATA", 2, metric(alias=2, boolean=True)) == []
    assert fault(shop, 3) == DOWN
    assert be_born(shop, defined(True, alias=0), metric(name="Door", alias=1, datatype=11, boolean=True)) == []
    assert fault(shop, 2, False) == []
    assert send(shop, "DDATA", 3, metric(alias=0, boolean=False)) == UP
    assert (requests(shop), shop.reports) == (0, [])


def test_a_metric_of_the_node_is_not_that_of_a_device(shop_with):
    shop = shop_with(FAULTED | {"sparkplug": "g/n"})
    assert send(shop, "NBIRTH", 0, bd_seq(0), defined()) + send(shop, "DBIRTH", 1, defined(True, alias=2)) == []
    assert send(shop, "NDATA", 2, metric(alias=1, boolean=True)) == DOWN


def test_only_the_death_of_this_session_makes_a_machine_stale(born):
    shop = born()
    send(shop, "NDEATH", None, bd_seq(4))
    shop.wait(100)
    assert (shop.machine["stale"], requests(shop)) == (False, 0)
    assert send(shop, "NDEATH", None, bd_seq(5)) == []
    assert (shop.machine["stale"], shop.machine["state"], shop.signal["stale"]) == (True, "idle", "its edge node died")
    assert send(shop, "DDATA", 2, defined(True)) == []
    assert (shop.machine["stale"], requests(shop)) == (True, 1)
    assert be_born(shop, session=6) == []
    assert not shop.machine["stale"]


@pytest.mark.parametrize("death", [("NDEATH", None, bd_seq(5)), ("DDEATH", 2)])
def test_a_death_may_count_as_down_until_a_birth_with_an_older_date(born, death):
    shop = born(on_death="down")
    assert send(shop, *death) + send(shop, "NDEATH", None, bd_seq(5)) == DOWN
    assert shop.events[0]["source"].endswith("died")
    assert be_born(shop, defined(timestamp=ago(3600)), session=6) == UP
    assert shop.machine["state"] == "idle"


@pytest.mark.parametrize(("answers", "events"), [(False, DOWN), (True, [])])
def test_a_death_with_the_next_number_counts_if_the_node_stays_silent(born, answers, events):
    shop = born(on_death="down")
    assert send(shop, "NDEATH", None, bd_seq(6)) == []
    assert (shop.machine["stale"], requests(shop)) == (False, 1)
    if answers:
        fault(shop, 2, False)
    assert shop.wait(15) == events


@pytest.mark.parametrize(("answers", "events"), [(False, DOWN), (True, [])])
def test_a_death_with_no_birth_to_match_waits_briefly_for_one(shop_with, answers, events):
    shop = shop_with(FAULTED | {"on_death": "down"})
    assert send(shop, "NDEATH", None, bd_seq(9)) == []
    assert (be_born(shop) if answers else []) + shop.wait(3) == events


def test_a_node_that_died_while_the_service_was_away_is_found_out(born):
    shop = born(on_death="down")
    shop.restart()
    assert shop.wait(14) == []
    assert shop.wait(1) == DOWN
    shop.restart()
    assert shop.wait(15) + be_born(shop) == UP


def test_losing_the_broker_is_no_death(born):
    shop = born(on_death="down")
    shop.disconnect()
    assert shop.wait(100) == []
    assert shop.machine["stale"]
    shop.connect()
    assert requests(shop) == 1
    assert fault(shop, 2) == []  # The alias may stand for another metric by now.


def test_a_node_that_gives_no_birth_is_read_by_name_and_asked_ever_more_seldom(shop_with):
    shop = shop_with(FAULTED | {"on_death": "down"})
    assert send(shop, "DDATA", 77, defined(True)) + send(shop, "DDATA", 78, defined(False)) == DOWN + UP
    for seq in range(79, 139):
        assert send(shop, "DDATA", seq, defined(False)) + shop.wait(1) == []
    assert (requests(shop), shop.machine["stale"]) == (6, False)


def test_a_node_that_talks_on_after_its_death_is_believed_in_the_end(born):
    shop = born()
    send(shop, "NDEATH", None, bd_seq(5))
    assert send(shop, "DDATA", 2, defined(True)) + shop.wait(15) == []
    assert send(shop, "DDATA", 3, defined(True)) == DOWN


def test_all_devices_share_the_sequence_numbers_which_wrap(born):
    shop = born()
    for seq in range(2, 600):
        shop.deliver("spBv1.0/g/DDATA/n/other", payload(seq % 256, metric(alias=9, int=seq)))
    shop.deliver("spBv1.0/g/NCMD/n", payload(None))
    assert fault(shop, 600 % 256) + shop.wait(5) == DOWN
    assert (requests(shop), shop.reports) == (0, [])


@pytest.mark.parametrize("seed", range(3))
def test_messages_that_overtake_each_other_are_put_in_order(born, seed):
    shop, numbers = born(), list(range(2, 12))
    random.Random(seed).shuffle(numbers)
    events = [event for seq in numbers for event in fault(shop, seq, seq % 2 == 0)]
    assert events + shop.wait(5) == (DOWN + UP) * 5
    assert requests(shop) == 0


@pytest.mark.parametrize("allowed", [True, False])
def test_a_gap_that_stays_asks_for_a_rebirth(born, allowed):
    shop = born(sparkplug={"request_rebirth": allowed})
    send(shop, "NDATA", 3)
    assert (requests(shop), shop.machine["stale"]) == (0, False)
    shop.wait(0.5)
    assert (requests(shop), shop.machine["stale"]) == (allowed, True)
    assert be_born(shop, defined(True)) == DOWN


def test_what_comes_after_a_gap_is_used_and_few_messages_are_held(born):
    shop = born()
    assert fault(shop, 3) + shop.wait(0.5) == DOWN
    for seq in range(5, 6 + MAX_MESSAGES_HELD):
        shop.deliver("spBv1.0/g/DDATA/n/d", payload(seq, metric(alias=1, boolean=False)))
    assert shop.wait(0) == UP


def test_a_message_that_comes_again_undoes_nothing(born):
    shop, first = born(defined(timestamp=ago(9))), ago(3)
    assert fault(shop, 2, timestamp=first) + fault(shop, 3, False, timestamp=ago(2)) == DOWN + UP
    assert fault(shop, 2, timestamp=first) + shop.wait(1) == []


def test_a_device_birth_that_overtakes_that_of_its_node_is_asked_for_again(born):
    shop = born()
    assert send(shop, "DBIRTH", 1, defined(True)) + send(shop, "NBIRTH", 0, bd_seq(6)) == []
    assert (requests(shop), shop.machine["stale"]) == (1, True)


def test_an_unknown_alias_asks_for_a_rebirth(born):
    shop = born()
    assert send(shop, "DDATA", 2, metric(alias=44, boolean=True)) == []
    assert requests(shop) == 1


def test_a_historical_value_changes_nothing(born):
    shop = born()
    assert fault(shop, 2, historical=True) + fault(shop, 3, historical=True) == []
    assert [report.startswith("historical values") for report in shop.reports] == [True]
    assert fault(shop, 4) == DOWN


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"null": True}, "its value is null"),
        ({"null": True, "boolean": False}, "its value is null"),
        ({"boolean": False, "properties": field(1, "Quality") + field(2, field(3, 500))}, "its quality is not good"),
        ({"bytes": b"\0"}, "its value is not a number, a boolean or text"),
    ],
)
def test_a_value_that_cannot_be_believed_is_not_false(born, fields, reason):
    shop = born(defined(True))
    assert send(shop, "DDATA", 2, metric(alias=1, **fields)) == []
    assert (shop.machine["state"], shop.signal["stale"]) == ("down", reason)
    assert fault(shop, 3, False, properties=field(1, "Quality") + field(2, field(3, 192))) == UP


@pytest.mark.parametrize(
    ("datatype", "fields", "value"),
    [
        (1, {"int": 2**8 - 3}, -3),
        (1, {"int": 2**32 - 3}, -3),
        (2, {"int": 2**15}, -(2**15)),
        (2, {"int": 2**64 - 3}, -3),
        (3, {"int": 2**32 - 3}, -3),
        (3, {"int": 2**31 - 1}, 2**31 - 1),
        (4, {"long": 2**64 - 3}, -3),
        (5, {"int": 253}, 253),
        (7, {"long": 2**32 - 3}, 2**32 - 3),
        (8, {"long": 2**64 - 3}, 2**64 - 3),
        (9, {"float": 0.1}, 0.1),
        (12, {"string": "Störung"}, "Störung"),
    ],
)
def test_a_value_is_read_by_the_data_type_of_its_birth(born, datatype, fields, value):
    shop = born(metric(name="Code", alias=1, datatype=datatype, null=True), metric="Code", down=[value], up=[0])
    assert send(shop, "DDATA", 2, metric(alias=1, **fields)) == DOWN


def test_a_member_of_a_template_is_named_after_its_instance(born):
    def members(faulted):
        return metric(name="Faulted", datatype=11, boolean=faulted)

    shop = born(metric(name="Status", alias=1, datatype=19, template=members(False)))
    assert send(shop, "DDATA", 2, metric(alias=1, historical=True, template=members(True))) == []
    assert send(shop, "DDATA", 3, metric(alias=1, template=members(True))) == DOWN


def test_a_metric_that_the_birth_lacks_is_named(born):
    shop = born(metric="Status/Fault")
    assert shop.reports == ["metric: the birth has none of this name; did you mean 'Status/Faulted'?"]
    assert shop.machine["stale"]


def compressed(body):
    return field(4, "SPBV1.0_COMPRESSED") + field(5, body)


@pytest.mark.parametrize("compress", [zlib.compress, gzip.compress])
def test_a_compressed_payload_is_expanded(born, compress):
    assert born().publish("spBv1.0/g/DDATA/n/d", compressed(compress(payload(2, defined(True))))) == DOWN


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: b'{"Status/Faulted": true}', "is not a Sparkplug B payload"),
        (lambda: payload(2, defined(True))[:-5], "is not a Sparkplug B payload"),
        (lambda: bytes(MAX_PAYLOAD_BYTES + 1), "past the limit"),
        (lambda: compressed(zlib.compress(bytes(MAX_PAYLOAD_BYTES + 1), 1)), "past the limit"),
        (lambda: compressed(b"plain"), "cannot be expanded"),
    ],
)
def test_a_bad_payload_is_reported_once_and_the_next_is_read(born, make, cause):
    shop, raw = born(), make()
    assert shop.publish("spBv1.0/g/DDATA/n/d", raw, raw) == []
    assert [cause in report for report in shop.reports] == [True]
    assert fault(shop, 2) == DOWN


def test_damaged_payloads_break_nothing(born):
    shop, rng = born(), random.Random(0)
    for seq in range(2000):
        raw = bytearray(payload(seq % 256, bd_seq(5), defined(seq % 7 == 0, timestamp=ago(1))))
        raw[rng.randrange(len(raw))] = rng.randrange(256)
        kind = rng.choice(["NBIRTH/n", "NDATA/n", "NDEATH/n", "DBIRTH/n/d", "DDATA/n/d", "DDEATH/n/d"])
        shop.deliver(f"spBv1.0/g/{kind}", bytes(raw))
    be_born(shop, defined(True))
    assert (shop.machine["state"], shop.machine["stale"]) == ("down", False)


def test_a_retained_birth_gives_its_aliases_and_not_its_values(shop_with):
    shop = shop_with(FAULTED)
    assert send(shop, "DBIRTH", 1, defined(True), retained=True) == []
    assert fault(shop, 40) == DOWN


def test_a_wrong_clock_of_the_node_is_allowed_for(born):
    shop = born()
    send(shop, "DDATA", 2, defined(True, timestamp=ago(7200 + 100)), at=ago(7200))
    dated = datetime.fromisoformat(shop.events[0]["timestamp"]).timestamp()
    assert dated == pytest.approx(ago(100) / 1000, abs=30)
    assert "s slow" in shop.reports[0]


def test_a_host_with_an_id_tells_its_state_and_answers_a_late_will(shop_with):
    assert shop_with(FAULTED).host.will is None
    shop = shop_with(FAULTED, sparkplug={"host_id": "twin"})
    online, will = shop.sent[0], shop.host.will
    assert {(m.topic, m.retain, m.qos) for m in (online, will)} == {("spBv1.0/STATE/twin", True, 1)}
    assert json.loads(online.payload) == json.loads(will.payload) | {"online": True}
    shop.sent.clear()
    shop.publish(will.topic, online.payload, will.payload)
    assert shop.sent == [online]
