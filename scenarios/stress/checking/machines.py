"""The rules about machines that apply to both plans and traces. Each function yields a message for each violation."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

from scenarios.stress.checking.activities import ListedActivity, first_start_in_hours, maintenance_end, step_name
from scenarios.stress.checking.facts import RunFacts
from scenarios.stress.checking.hours import outside, union


def overlaps(activities: list[ListedActivity]) -> Iterator[str]:
    """Find activities that overlap on one machine, or whose own times are out of order."""
    for before, activity in pairwise(activities):
        if before.machine == activity.machine and activity.start < before.end:
            yield f"{activity} starts before {before} has ended"
    for activity in activities:
        edges = [0, *(edge for span in activity.spans for edge in span)]
        if edges != sorted(edges):
            yield f"{activity} runs backwards"


def overfull_batches(facts: RunFacts, activities: Iterable[ListedActivity]) -> Iterator[str]:
    """Find batches that break a rule on area, height, eligibility or `single_order`."""
    for batch in (activity for activity in activities if activity.items):
        machine, configuration, items = facts.machines[batch.machine], batch.configuration, batch.items
        if len(items) > 1 and facts.configurations[batch.machine][configuration].single_order:
            yield f"{batch} holds {len(items)} orders, but {configuration} takes one"
        # The scheduler rounds areas to a millionth, so each piece gets that much tolerance.
        terms = {item: facts.orders[item.order].terms_at(batch.start, item.operation) for item in items}
        if machine.area and sum(item.pieces * (terms[item].area - 1e-6) for item in items) > machine.area:
            yield f"{batch} exceeds the machine's area"
        for item in items:
            known = terms[item]
            if machine.height and known.height > machine.height:
                yield f"{batch} holds {item.order}, which is too tall"
            if configuration not in known.steps[item.operation].times.get(batch.machine, {}):
                yield f"{batch} holds {step_name(item.step)}, which may not be made there with {configuration}"


def unavailable_orders(facts: RunFacts, activities: Iterable[ListedActivity]) -> Iterator[str]:
    """Find batches with an order that is not released, is cancelled or held, or is pinned elsewhere."""
    for batch in activities:
        for item in batch.items:
            if not facts.orders[item.order].may_start(batch.start):
                yield f"{batch} holds {item.order} before its arrival or release, or while it is cancelled or on hold"
            for pin in facts.orders[item.order].pins:
                if (
                    pin.operation == item.operation
                    and pin.since <= batch.start < pin.until
                    and pin.machine != batch.machine
                ):
                    yield f"{batch} holds {step_name(item.step)}, which is pinned to {pin.machine}"


def work_out_of_hours(facts: RunFacts, activities: Iterable[ListedActivity]) -> Iterator[str]:
    """Find activities that start although their nominal length does not fit the shift or meets maintenance.

    An activity that fits at its nominal length may overrun.
    """
    for activity in activities:
        closes = facts.hours[activity.machine].ever_closes
        if closes and first_start_in_hours(facts, activity, activity.start) > activity.start:
            yield f"{activity} does not fit its shift"
        if maintenance_end(facts, activity, activity.start, activity.start) is not None:
            yield f"{activity} reaches into planned maintenance"


def wrong_pauses(facts: RunFacts, activities: Iterable[ListedActivity]) -> Iterator[str]:
    """Find missing and needless pauses.

    Work must stop for each break on a machine that pauses. Otherwise it stops only for a breakdown that lets it resume.
    """
    for activity in activities:
        hours = facts.hours[activity.machine]
        breaks = hours.breaks(activity.start, activity.end) if hours.pauses else []
        if breaks and any(outside(breaks, union(activity.pauses))):
            yield f"{activity} works through a break"
        if activity.pauses:
            downtimes = facts.resumable(activity.machine) if activity.items else []
            causes = union([*breaks, *((down.start, down.end) for down in downtimes)])
            if any(outside(activity.pauses, causes)):
                yield f"{activity} pauses with no break, and no breakdown that lets it resume"
