"""`hmrs sync` and `hmrs plant`, against one service in this process, over a broker with a small packet limit."""

import json
import os
import random
import signal
from types import SimpleNamespace

import pytest

from adapters.corrections.client import ServiceClient
from adapters.corrections.pages import paged, unpaged
from adapters.corrections.sync import OrderSync
from adapters.files.options import TableOptions
from adapters.files.plants import read_plant
from adapters.journal.edited_files import PlantOrigin
from adapters.service.hang_up import on_hang_up
from scheduler import InputError
from tests.adapters.service.test_engine import running
from tests.support.cli import hmrs
from tests.support.mosquitto import Mosquitto, Observer, wait_until
from tests.support.service import PREFIX, arrival
from tests.twin.test_plant_changes import hall, without_m2

HEADER = "id,product,quantity,due,status"
PLANT = hall(0, timezone="Europe/Prague", start="2026-01-05T06:00")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """One service for all tests. Its clock runs so slowly that no batch ends."""
    folder = tmp_path_factory.mktemp("corrections")
    (folder / "plant.json").write_text(json.dumps(PLANT), "utf-8")
    origin = PlantOrigin("plant.json", read_again=lambda: read_plant(folder / "plant.json"))
    with (
        Mosquitto(folder / "broker", "max_packet_size 16384", "set_tcp_nodelay true") as broker,
        Observer(broker.port, PREFIX) as observer,
        running(folder, broker, origin, speed=1e-6) as service,
    ):
        observer.latest("status", lambda status: status["online"])
        flags = ("--broker", broker.url, "--prefix", PREFIX, "--timeout", 60)
        yield SimpleNamespace(folder=folder, broker=broker, observer=observer, service=service, flags=flags)


def on_twin(site, question):
    return site.service.correct(lambda journalled: question(journalled.twin)).result(60)


def open_orders(site):
    return on_twin(
        site, lambda twin: {n: json.loads(o.source) for n, o in twin.state.orders.items() if not o.cancelled}
    )


def events_taken(site):
    return on_twin(site, lambda twin: twin.state.tally.events + len(twin.state.parked))


def table(site, *rows, header=HEADER):
    (path := site.folder / "today.csv").write_text("\n".join([header, *rows]), "utf-8")
    return path


def sync(site, *rows, flags=("--cancel-missing",), header=HEADER):
    """Sync the rows, check that a second run sends nothing, and return the first run's last line."""
    first = hmrs("sync", table(site, *rows, header=header), *site.flags, *flags)
    assert first.code == 0, first.stderr
    taken = events_taken(site)
    assert hmrs("sync", site.folder / "today.csv", *site.flags, *flags).code == 0
    assert events_taken(site) == taken
    return first.stdout.splitlines()[-1]


def test_one_table_then_another_then_the_first_again(site):
    first = ("A,impeller,1,2026-01-09,open", "B,impeller,2,,open", "C,impeller,1,,open", "Z,impeller,1,,closed")
    second = ("A,impeller,3,,open", "B,impeller,2,,closed", "D,impeller,1,,open")
    assert sync(site, *first) == "Done: 3 new, 1 unchanged."
    book = open_orders(site)
    assert book["A"]["due"] == "2026-01-10T00:00:00+01:00"
    assert sync(site, *second, flags=["--dry-run"]) == "Dry run, so nothing was sent: 1 new, 1 changed, 1 closed."
    assert open_orders(site) == book
    sync(site, *second, flags=())
    assert (set(open_orders(site)), open_orders(site)["A"]) == (
        set("ACD"),
        {"id": "A", "product": "impeller", "quantity": 3},
    )
    assert sync(site, *first) == "Done: 1 changed, 1 reopened, 1 cancelled as missing, 2 unchanged."
    assert open_orders(site) == book


def test_a_field_with_no_column_stays_and_a_routing_can_change(site):
    order = {"id": "R", "priority": 5, "due": 90, "processing_times": {"M1": {"mill": 5}}}
    assert site.observer.ask(arrival("r", order=order))["status"] == "accepted"
    sync(site, "R,10,M1,mill,7", "R,20,M2,mill,8", header="id,operation,machine,configuration,processing time")
    now = open_orders(site)["R"]
    assert (now["priority"], now["due"], [step["id"] for step in now["operations"]]) == (5, 90, ["10", "20"])


def test_an_order_whose_arrival_is_dated_ahead_is_corrected_once(site):
    assert (
        site.observer.ask(arrival("later", time=500, order={"id": "L", "product": "impeller"}))["status"] == "accepted"
    )
    for status, expected in (("open", "1 changed"), ("closed", "1 closed"), ("open", "1 reopened")):
        assert sync(site, f"L,impeller,4,,{status}", flags=()) == f"Done: {expected}."


def test_an_interrupted_sync_of_many_pages_is_completed_by_the_next(site):
    names = [f"{random.Random(number).getrandbits(600):x}" for number in range(200)]
    rows = [f"{name},impeller,1,,open" for name in names]
    with ServiceClient(site.service.link.broker, site.service.topics, 60) as client:
        cut_short = OrderSync(client, table(site, *rows), TableOptions())
        assert len(paged(names, 16384)) > 1
        cut_short.send(cut_short.compare(cancel_missing=False).changes[:150])
    assert sync(site, *rows, flags=()) == "Done: 50 new, 150 unchanged."
    assert set(names) <= set(open_orders(site))


def test_a_table_with_a_fault_sends_nothing(site):
    taken = events_taken(site)
    refused = hmrs("sync", table(site, "N,impeller,1,,open", "M,rotor,1,,open"), *site.flags)
    assert (refused.code, "row 3" in refused.stderr, events_taken(site)) == (2, True, taken)


def test_a_change_that_the_service_rejects_is_named_and_the_others_are_made(site):
    rows = ("fine,impeller,1,,open", "vast,impeller,900000000,,open")
    outcome = hmrs("sync", table(site, *rows), *site.flags)
    assert (outcome.code, "vast: order.quantity: " in outcome.stderr) == (2, True)
    assert (outcome.stdout.splitlines()[-1], "fine" in open_orders(site)) == ("Done: 1 new.", True)


def test_a_plant_larger_than_a_packet_is_previewed_applied_and_shown(site):
    edited, path, rng = without_m2(json.loads(json.dumps(PLANT))), site.folder / "edited.json", random.Random(1)
    edited["description"] = f"{rng.getrandbits(200_000):x}"
    path.write_text(json.dumps(edited), "utf-8")
    preview = hmrs("plant", "apply", path, *site.flags, "--dry-run").stdout.splitlines()
    assert ("  machine M2 is retired" in preview, len(site.service.plant.machines)) == (True, 2)
    assert hmrs("plant", "apply", path, *site.flags).stdout.splitlines() == [*preview[:-1], "Version 2 is in force."]
    assert site.observer.latest("machines/M2/dispatch", lambda dispatch: dispatch.get("retired"))["revisable"] == []
    assert hmrs("plant", "show", *site.flags, "--out", path).code == 0
    assert read_plant(path).description == edited["description"]
    assert hmrs("plant", "apply", path, *site.flags).stdout == "The plant in force, version 2, stays.\n"
    path.write_text(json.dumps(edited | {"time_unit": "hour"}), "utf-8")
    refused = hmrs("plant", "apply", path, *site.flags)
    assert (refused.code, "nothing has changed: time_unit: was minute" in refused.stderr) == (2, True)


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="there is no SIGHUP")
def test_sighup_takes_in_the_edited_file(site):
    edited = PLANT | {"description": "after SIGHUP", "orders": [{"id": "H", "product": "impeller"}]}
    (site.folder / "plant.json").write_text(json.dumps(edited), "utf-8")
    with on_hang_up(site.service.corrections.read_files_again, site.service.stop):
        os.kill(os.getpid(), signal.SIGHUP)
        wait_until(lambda: "H" in open_orders(site), "the file's new order")
    assert site.service.plant.description == "after SIGHUP"


def test_faulty_requests_are_refused_and_the_service_goes_on(site):
    for payload in (b"", b"[", {"id": "+/#"}, {"id": "a", "pages": 10**9}, {"id": "b-1", "page": 0, "data": "@@"}):
        site.observer.send(payload, "corrections/request")
    assert "cannot be read" in unpaged({0: site.observer.first("corrections/reply/b")["data"]})["refused"]
    with ServiceClient(site.service.link.broker, site.service.topics, 60) as client:
        with pytest.raises(InputError, match="kind"):
            client.ask("everything")
        assert client.ask("plant")["version"] >= 1


def test_with_no_service_the_command_says_so(site):
    outcome = hmrs("sync", table(site), "--broker", site.broker.url, "--prefix", "nobody", "--timeout", 1)
    assert (outcome.code, outcome.stdout) == (1, "")
    assert "no service answered under nobody" in outcome.stderr or "not connected yet" in outcome.stderr
