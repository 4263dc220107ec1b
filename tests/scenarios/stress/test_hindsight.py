"""The hindsight bound against cases worked out on paper, and against a search that knows the future."""

import math
from functools import cache
from itertools import combinations

import pytest

from scenarios.stress.execution import run_checked
from scenarios.stress.hindsight import hindsight_bound
from scenarios.stress.hostile import hostile_scenario
from scenarios.stress.scenario import Scenario, random_stream
from scheduler import Plant
from tests.twin.shops import event, order, plant
from twin import Noise, Settings
from twin.rescheduling.policies import POLICIES

THREE = plant(order("A"), order("B"), order("C"), machines=1)


def bound(shop, *events, **fields):
    return hindsight_bound(Scenario(shop, list(events), **fields), work=0.05)


def outage(since, until, **fields):
    kind = "configuration" if "configuration" in fields else "machine"
    return event(f"{kind}_down", since, machine="M1", **fields), event(f"{kind}_up", until, machine="M1", **fields)


def test_an_outage_counts_only_if_it_comes_before_the_end():
    assert bound(THREE) == 36
    assert bound(THREE, *outage(5, 25, batch="resume")) == 56
    assert bound(THREE, *outage(36, 90)) == 36


def test_a_batch_that_would_be_aborted_waits():
    one = plant(order("A"), machines=1)
    assert bound(one, *outage(5, 25, batch="resume")) == 32
    assert bound(one, *outage(5, 25)) == 37
    assert bound(one, *outage(5, 25, configuration="mill")) == 37
    assert bound(one, *outage(5, 25, configuration="clad")) == 12


def test_no_policy_need_make_what_is_cancelled_or_cannot_be_made():
    assert bound(THREE, event("order_cancelled", 500, order_id="A")) == 24
    assert bound(THREE, event("machine_down", 500, machine="M1")) == 0


def test_late_arrivals_are_bounded_by_themselves():
    late = [event("order_arrived", 100, order=order(name, head="clad")) for name in "XY"]
    assert bound(THREE, *late) == 124


def test_orders_that_only_one_machine_can_make_choose_the_time_from_which_to_bound():
    confined = [event("order_arrived", 100, order=order(name)) for name in "WXYZ"]
    last = event("order_arrived", 125, order=order("V", on="M2"))
    assert bound(plant(machines=3), *confined, last) == 148


def test_a_failure_may_be_used_to_drop_a_head():
    heads = [{"id": "mill", "change_times": {"clad": 50}}, {"id": "clad", "mount_time": 1}]
    machine = {"id": "M1", "initial_configuration": "mill", "configurations": heads}
    shop = Plant.model_validate({"machines": [machine], "orders": [order("A", head="clad")]})
    assert bound(shop) == 60
    assert bound(shop, *outage(1, 2)) == 12


def test_closed_hours_count_as_far_as_no_work_can_run_on_into_them():
    shop = plant(*THREE.orders, machines=1, calendar={"period": 40, "shifts": [{"start": 0, "end": 24}]})
    assert bound(shop) == 52
    assert bound(shop, event("batch_delayed", 20, machine="M1", delay=1)) == 52
    assert bound(shop, *outage(13, 20, batch="resume")) == 52
    assert bound(plant(*THREE.orders, machines=1, calendar=shop.machines[0].calendar, at_shift_end="run_on")) <= 36


def test_a_routing_waits_for_each_step_and_for_the_shift_after_its_wait():
    steps = [
        {"id": "a", "wait": 20, "processing_times": {"M1": {"mill": 10}}},
        {"id": "b", "processing_times": {"M2": {"mill": 10}}},
    ]
    routed = {"id": "A", "operations": steps}
    assert bound(plant(routed)) == 44
    assert bound(plant(routed, calendar={"period": 100, "shifts": [{"start": 0, "end": 40}]})) == 112
    assert (
        bound(plant(routed, calendar={"period": 100, "shifts": [{"start": 0, "end": 40}]}, at_shift_end="pause")) == 104
    )


def test_a_lot_may_be_split_unless_its_machine_is_chosen():
    lot = order("A", 1, on="M1 M2", area=10, quantity=100_000)
    assert bound(plant(lot)) == 60_000
    assert bound(plant(lot | {"machine": "M2"})) == 120_000


def test_a_weekend_and_its_clock_change_count():
    week = {"week": [{"days": ["mon", "fri"], "from": "06:00", "to": "14:00"}]}
    shop = plant(*(order(name, 298) for name in "ABC"), machines=1, at_shift_end="pause").model_dump()
    dated = Plant.model_validate(shop | {"calendar": week, "timezone": "Europe/Prague", "start": "2026-03-27T06:00"})
    assert bound(dated) == 71 * 60 + 420


def test_scrap_in_a_lot_is_known_in_advance():
    lot, draws = plant(order("A", area=100, quantity=30), machines=1), {"rework": {"manufacturing": 0.3}}
    checked = run_checked(Scenario(lot, [], **draws), "edd")
    assert checked.reports and not checked.violations
    assert bound(lot, **draws) == checked.run.trace.makespan > 30 * 12


def test_noise_and_rework_are_known_in_advance():
    draws = {"noise": Noise(spread=0.5), "rework": {"manufacturing": 0.5}, "settings": Settings(seed=3)}
    scenario = Scenario(THREE, [], **draws)
    checked = run_checked(scenario, "edd")
    assert checked.reports and not checked.violations
    assert bound(THREE, **draws) == checked.run.trace.makespan


@pytest.mark.parametrize("seed", range(5000, 5003))
def test_no_policy_beats_the_bound(seed):
    scenario = hostile_scenario(seed)
    shortest = min(run_checked(scenario, policy).run.trace.makespan for policy in POLICIES)
    assert hindsight_bound(scenario, work=0.01) <= shortest


def test_the_bound_never_passes_the_best_clairvoyant_schedule_and_is_close_to_it():
    ratios = []
    for seed in range(30):
        shop, stops = small_shift(seed)
        events = [
            event(f"{'configuration' if head else 'machine'}_{way}", time, machine=m, configuration=head, batch=kind)
            for m, head, since, until, kind in stops
            for way, time in (("down", since), ("up", until))
        ]
        ratios.append(bound(shop, *sorted(events, key=lambda e: e.time)) / clairvoyant_makespan(shop, stops))
    assert max(ratios) == 1
    assert sum(ratios) / len(ratios) > 0.85


def small_shift(seed):
    """Draw a tiny plant in whole minutes, with a breakdown and a head failure on each machine."""
    draw, machines, stops = random_stream(seed, "small shift").randint, [], []
    for name in ("M1", "M2")[: draw(1, 2)]:
        heads = [
            {"id": head, "setup_time": draw(0, 2), "mount_time": draw(1, 4), "change_times": {other: draw(1, 9)}}
            for head, other in ("ab", "ba")
        ]
        machines.append({"id": name, "area": 10, "initial_configuration": "a", "configurations": heads})
        for head in (None, "ab"[draw(0, 1)]):
            since = draw(0, 16)
            stops.append((name, head, since, since + draw(1, 6), "resume" if not head and draw(0, 1) else "restart"))
    orders = [
        {"id": f"O{n}", "area": draw(3, 7), "release": draw(0, 1) * draw(0, 12), "processing_times": times}
        for n in range(4)
        for times in [{machine["id"]: {"ab"[draw(0, 1)]: draw(2, 7)} for machine in machines}]
    ]
    return Plant.model_validate({"machines": machines, "orders": orders}), stops


def clairvoyant_makespan(shop, stops):
    """Tries every split of the orders and, minute by minute, everything that a machine could do."""
    searches = [machine_search(shop, m, [stop[1:] for stop in stops if stop[0] == m.id]) for m in shop.machines]
    everything = frozenset(range(len(shop.orders)))
    if len(searches) == 1:
        return searches[0](0, "a", everything)
    splits = [frozenset(some) for size in range(5) for some in combinations(everything, size)]
    return min(max(searches[0](0, "a", own), searches[1](0, "a", everything - own)) for own in splits)


def machine_search(shop, machine, stops):
    heads = {head.id: head for head in machine.configurations}

    @cache
    def attempt(time, minutes, head, source=None, pausable=False):
        """Return when the activity ends, and whether it was completed."""
        if any(since <= time < until for name, since, until, _ in stops if name in (None, head)):
            return math.inf, False
        while minutes:
            minutes -= not any(since <= time < until for name, since, until, _ in stops if name is None)
            time += 1
            hits = [kind for name, since, _, kind in stops if since == time and name in (None, head, source)]
            if minutes and hits and not (pausable and set(hits) == {"resume"}):
                return time, False
        return time, True

    @cache
    def best(time, mounted, left):
        if not left or time > 90:
            return time if not left else math.inf
        options = [best(time + 1, mounted, left)]
        for target in heads.keys() - {mounted}:
            end, done = attempt(time, int(machine.change_time(heads.get(mounted), heads[target])), target, mounted)
            options.append(best(end, target if done else None, left))
        times = {n: shop.orders[n].processing_times[machine.id].get(mounted) for n in left}
        ready = [n for n in left if times[n] and shop.orders[n].release <= time]
        for batch in (some for size in (1, 2, 3) for some in combinations(ready, size)):
            if sum(shop.orders[n].area for n in batch) <= machine.area:
                minutes = int(heads[mounted].setup_time + sum(times[n] for n in batch))
                end, done = attempt(time, minutes, mounted, pausable=True)
                options.append(best(end, mounted, left - set(batch)) if done else math.inf)
        return min(options)

    return best
