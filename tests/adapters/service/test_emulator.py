"""The closed loop: `hmrs serve --execution reported` and `hmrs emulate`, joined only by a broker."""

import json
import statistics

import pytest

from adapters.mqtt.emulator import Habits
from adapters.mqtt.messages import PlannedBatch
from tests.support.audit import assert_applied_exactly_once
from tests.support.service import PREFIX, Command, Served, arrival, small_plant


def test_the_twin_follows_an_emulated_floor_to_the_end(tmp_path, broker, observer):
    plant = small_plant(orders=12, time_unit="second")
    plant["products"][0]["processing_times"] = {"M1": {"mill": 0.2}, "M2": {"clad": 0.2}}
    for head in plant["machines"][0]["configurations"]:
        head |= {"setup_time": 0.05, "mount_time": 0.1}
    habits = ("--noise", "0.4", "--scrap-rate", "0.5", "--seed", "2", "--until-done")
    with Served(tmp_path, broker.url, "--execution", "reported", "--drift-threshold", "0.2", plant=plant) as service:
        late = observer.latest("state", lambda state: state["clock"] > 1)
        assert late["orders"] == {"waiting": 12, "running": 0, "completed": 0, "cancelled": 0}
        assert observer.ask(arrival("a1"))["status"] == "accepted"
        with Command("emulate", "--broker", broker.url, "--prefix", PREFIX, *habits) as floor:
            observer.first("state", lambda state: state["orders"]["completed"] >= 2)
            observer.send({"id": "down", "type": "machine_down", "machine": "M1"})
            observer.first("state", lambda state: state["machines"][0]["state"] == "down")
            observer.send({"id": "up", "type": "machine_up", "machine": "M1"})
            assert floor.wait() == 0
            reports = json.loads(floor.process.stdout.read())
        observer.latest("state", lambda state: state["orders"]["completed"] == 13)
        observer.first("schedule", lambda schedule: "up" in schedule["caused_by"])
        service.stop()
    assert reports["batch_completed"] > 13
    run = assert_applied_exactly_once(service.state, observer.heard["acks"])
    assert run.summary["orders"]["remade"] > 0


def test_its_noise_is_seeded_and_has_the_stated_spread():
    batch = PlannedBatch(id="B", configuration="mill", orders=["O1"], start=5, end=15, state="frozen")
    times = [Habits(spread=0.2, seed=seed).duration(batch) for seed in range(2000)]
    assert (statistics.mean(times), statistics.stdev(times)) == pytest.approx((10, 2), rel=0.05)
    assert Habits(spread=0.2, seed=7).duration(batch) == times[7]
    assert Habits(spread=0).duration(batch) == 10
