"""The rules that every trace must keep."""

from collections import Counter
from collections.abc import Callable, Iterator

from scenarios.stress.checking import machines, pieces
from scenarios.stress.checking.activities import (
    Document,
    ListedActivity,
    ListedItem,
    activities_of,
    item_ticks,
    preparation_ticks,
)
from scenarios.stress.checking.facts import RunFacts
from scheduler.model.orders import Order
from scheduler.units import NEVER, from_ticks, to_ticks

RealTicks = Callable[[int, Order, str | None, int], int]
"""Maps nominal ticks, an order, its operation and the number of earlier failures to the real ticks."""


def trace_violations(facts: RunFacts, trace: Document, real_ticks: RealTicks | None) -> list[str]:
    """Return a message for each violation in a trace, beginning with the name of the rule.

    Pass None for `real_ticks` if the times came from the floor's reports. The rules about times are then skipped.
    """
    activities = activities_of(trace)
    if unknown := pieces.unknown_steps(facts, activities):
        return [f"made once: {fault}" for fault in unknown]
    count = pieces.PieceCount(facts, activities)
    rules = {
        "made once": pieces.not_made_once(facts, count, {entry["order"] for entry in trace.get("unscheduled", ())}),
        "piece counts": pieces.miscounted_items(activities),
        "no overlap": machines.overlaps(activities),
        "right configuration": _wrong_configurations(facts, activities),
        "capacity": machines.overfull_batches(
            facts, activities if real_ticks else _of_unchanged_orders(facts, activities)
        ),
        "makespan": _wrong_makespan(activities, to_ticks(trace["makespan"])),
    }
    if real_ticks:
        rules["precedence"] = pieces.out_of_sequence(facts, count, activities)
        rules["scrap"] = pieces.inspection_mismatches(facts, count)
        rules["no work while down"] = _work_while_down(facts, activities)
        rules["available orders"] = machines.unavailable_orders(facts, activities)
        rules["working hours"] = machines.work_out_of_hours(facts, activities)
        rules["pauses"] = machines.wrong_pauses(facts, activities)
        rules["durations"] = _wrong_durations(facts, count, activities, real_ticks)
        rules["service life"] = _worn_configurations(facts, activities)
    rules["work finishes"] = _unfinished(facts, count)
    return [f"{rule}: {fault}" for rule, faults in rules.items() for fault in faults]


def _of_unchanged_orders(facts: RunFacts, activities: list[ListedActivity]) -> list[ListedActivity]:
    """Drop the batches of changed orders. A reported start is too uncertain to tell which version applied."""
    return [a for a in activities if all(len(facts.orders[order].versions) == 1 for order in a.orders)]


def _unfinished(facts: RunFacts, count: pieces.PieceCount) -> Iterator[str]:
    for name, known in facts.orders.items():
        is_wanted = known.cancelled == NEVER and not count.was_complete(known)
        if is_wanted and (steps := count.unfinished(known)) and facts.can_make(known, steps):
            yield f"{name} is never finished, though the machines that are up can make it"


def _wrong_configurations(facts: RunFacts, activities: list[ListedActivity]) -> Iterator[str]:
    mounted = {name: machine.initial_configuration for name, machine in facts.machines.items()}
    for activity in activities:
        needed = activity.source if activity.kind == "reconfigure" else activity.configuration
        if needed != (found := mounted[activity.machine]):
            yield f"{activity} needs {needed or 'nothing'} mounted, but finds {found or 'nothing'}"
        if activity.kind == "reconfigure":
            mounted[activity.machine] = None if activity.aborted else activity.configuration


def _wrong_makespan(activities: list[ListedActivity], stated: int) -> Iterator[str]:
    last = max((batch.end for batch in activities if batch.kind == "batch" and not batch.aborted), default=0)
    if last != stated:
        yield f"the last batch ends at {from_ticks(last):.12g}, not at {from_ticks(stated):.12g}"


def _work_while_down(facts: RunFacts, activities: list[ListedActivity]) -> Iterator[str]:
    for activity in activities:
        machine, name = activity.machine, activity.configuration
        own = [*facts.downtimes[machine, None], *facts.downtimes[machine, name]]
        in_use = [*own, *facts.downtimes[machine, activity.source]] if activity.source else own
        aborts = {down.start for down in in_use if not (down.resumes and activity.items)}
        if any(since < down.end and down.start < until for since, until in activity.spans for down in own):
            yield f"{activity} works while the machine or {name} is down"
        elif any(activity.start < time < activity.end for time in aborts):
            yield f"{activity} goes on after a failure that aborts it"
        if activity.aborted and activity.end not in aborts | {down.start for down in in_use if down.is_late}:
            yield f"{activity} is aborted with no failure at its end"


def _wrong_durations(
    facts: RunFacts, count: pieces.PieceCount, activities: list[ListedActivity], real_ticks: RealTicks
) -> Iterator[str]:
    failures = {
        step: [batch for batch, item in batches if item.good < item.pieces] for step, batches in count.batches.items()
    }

    def lengths(batch: ListedActivity, item: ListedItem) -> list[int]:
        """Return the item's possible real lengths.

        Noise is drawn anew after each failure, and with late reports the trace does not show how many were known.
        """
        known, failed = facts.orders[item.order], failures.get(item.step, [])
        earlier = sum(other is not batch and other.end <= batch.start for other in failed)
        # With late reports a batch can fail twice: once for missing pieces, and once at its own inspection.
        attempts = range(2 * len(failed) + 1) if count.unreported[item.order] or len(known.versions) > 1 else [earlier]
        return [real_ticks(item_ticks(facts, batch, item), known.order, item.operation, n) for n in attempts]

    for activity in activities:
        # A delay at the same tick as an abort may have been applied before the abort.
        delays = (
            d for time, d in facts.delays[activity.machine] if activity.start < time < activity.end + activity.aborted
        )
        fixed, possible = (
            preparation_ticks(facts, activity) + sum(delays),
            [lengths(activity, i) for i in activity.items],
        )
        least, most, worked = fixed + sum(map(min, possible)), fixed + sum(map(max, possible)), activity.worked
        if worked > most or (worked < least and not activity.aborted):
            yield f"{activity} lasts {from_ticks(worked):.12g}, not {from_ticks(most if worked > most else least):.12g}"


def _worn_configurations(facts: RunFacts, activities: list[ListedActivity]) -> Iterator[str]:
    wear: Counter[tuple[str, str]] = Counter()
    for activity in (activity for activity in activities if not activity.aborted):
        machine, name = key = activity.machine, activity.configuration
        work = sum(item_ticks(facts, activity, item) for item in activity.items)
        wear[key] = 0 if activity.kind == "service" else wear[key] + work
        if (life := facts.configurations[machine][name].service_life) and activity.items and wear[key] > to_ticks(life):
            yield f"{activity} takes {name} past its service life"
