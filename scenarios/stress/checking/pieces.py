"""The rules about pieces: each is made once at each step, and in the order of its routing."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise

from scenarios.stress.checking.activities import ListedActivity, ListedItem, StepKey, step_name
from scenarios.stress.checking.facts import RunFacts
from scenarios.stress.checking.hours import Span
from scenarios.stress.checking.orders import KnownOrder, OrderedStep
from scheduler.units import NEVER


class PieceCount:
    """The pieces that a list of activities makes at each step. Aborted batches do not count."""

    def __init__(self, facts: RunFacts, activities: Iterable[ListedActivity]) -> None:
        self._facts = facts
        self._ends: dict[tuple[StepKey, bool], int] = {}
        self.batches: dict[StepKey, list[tuple[ListedActivity, ListedItem]]] = defaultdict(list)
        """The batches of each step with the step's item in them, sorted by their ends."""
        self.unreported: dict[str, list[Span]] = defaultdict(list)
        """By order, the periods in which pieces had failed but the report had not yet come."""
        for batch in sorted((a for a in activities if a.items and not a.aborted), key=lambda batch: batch.end):
            reported, _ = facts.inspections.get(batch.id or "", (0, None))
            for item in batch.items:
                self.batches[item.step].append((batch, item))
                if item.good < item.pieces and reported > batch.end:
                    self.unreported[item.order].append((batch.end, reported))

    def good(self, step: StepKey) -> int:
        """Return the number of good pieces made at this step."""
        return sum(item.good for _, item in self.batches[step])

    def may_lack_pieces(self, step: StepKey) -> bool:
        """Tell whether a batch of this step may hold fewer pieces than it lists.

        When a failure is reported late, the failed pieces are also missing from later steps that had already started.
        """
        known = self._facts.orders[step[0]]
        return known.quantity_or_routing_changed or bool(self.unreported[step[0]] and known.steps_before(step[1]))

    def unfinished(self, known: KnownOrder) -> list[OrderedStep]:
        """Return the steps of the order's latest version that still lack good pieces."""
        order = known.order
        return [step for name, step in known.steps.items() if self.good((order.id, name)) < order.quantity]

    def was_complete(self, known: KnownOrder) -> bool:
        """Tell whether the order was complete before a change of its work, which then had no effect."""
        for terms, later in pairwise(known.versions):
            made = (self.batches[terms.order.id, operation] for operation in terms.steps)
            ended = (sum(i.good for b, i in own if b.end <= later.since and b.stage != "running") for own in made)
            if all(pieces >= terms.order.quantity for pieces in ended):
                return True
        return False

    def end(self, step: StepKey, *, with_failed: bool = False) -> int:
        """Return when the order's whole quantity has finished the step, or NEVER.

        With `with_failed`, failed pieces count as finished, as they do for the twin until their report comes.
        """
        if (step, with_failed) not in self._ends:
            left, end = self._facts.orders[step[0]].order.quantity, NEVER
            for batch, item in self.batches[step]:
                if (left := left - (item.pieces if with_failed else item.good)) <= 0:
                    end = batch.end
                    break
            self._ends[step, with_failed] = end
        return self._ends[step, with_failed]


def unknown_steps(facts: RunFacts, activities: Iterable[ListedActivity]) -> list[str]:
    """Return a message for each step in the activities that no version of any order has."""
    steps = {item.step for activity in activities for item in activity.items}
    known = {(name, step) for name, own in facts.orders.items() for terms in own.versions for step in terms.steps}
    unknown = steps - known
    return sorted(f"{step_name(step)} was never ordered" for step in unknown)


def miscounted_items(activities: Iterable[ListedActivity]) -> Iterator[str]:
    """Find batches whose orders, items and counts of good pieces disagree."""
    for batch in (activity for activity in activities if activity.kind == "batch"):
        if not batch.items or sorted(batch.orders) != sorted(item.order for item in batch.items):
            yield f"{batch} does not name each order of its items once"
        for item in batch.items:
            if item.pieces < 1 or not 0 <= item.good <= item.pieces:
                yield f"{batch} makes {item.good} good pieces of {step_name(item.step)} out of {item.pieces}"


def not_made_once(facts: RunFacts, count: PieceCount, unscheduled: set[str]) -> Iterator[str]:
    """Find steps that are made in too many or too few pieces. In a plan, unfinished pieces count as made."""
    for name, known in facts.orders.items():
        quantity, is_whole = known.order.quantity, True
        most = max(terms.order.quantity for terms in known.versions)
        is_excused = name in unscheduled or known.cancelled < NEVER or count.was_complete(known)
        for step in ((name, operation) for operation in known.steps):
            made = count.good(step)
            # Pieces that failed at an earlier step may be missing from a running batch, which lists them until it ends.
            running = sum(item.good for batch, item in count.batches[step] if batch.stage == "running")
            surely_made = made - running if count.may_lack_pieces(step) else made
            is_whole = is_whole and surely_made >= quantity
            if surely_made > most:
                yield f"{made:,} pieces of {step_name(step)} are made, not {most:,}"
            elif made < quantity and not is_excused:
                yield f"{step_name(step)} lacks {quantity - made:,} of its pieces, but is not cancelled or unscheduled"
        if is_whole and name in unscheduled:
            yield f"{name} is made and listed as unscheduled"


def out_of_sequence(facts: RunFacts, count: PieceCount, activities: Iterable[ListedActivity]) -> Iterator[str]:
    """Find batches that start before the previous step of one of their orders, and its wait, are over."""
    for batch in activities:
        for item in batch.items:
            is_unreported = any(since <= batch.start < until for since, until in count.unreported[item.order])
            for before in facts.orders[item.order].steps_before(item.operation)[-1:]:
                end = count.end((item.order, before.operation), with_failed=is_unreported)
                if batch.start < end:
                    yield f"{batch} holds {step_name(item.step)} before all pieces have ended {before.operation}"
                elif batch.start < end + before.wait:
                    yield f"{batch} holds {step_name(item.step)} before the wait after {before.operation} is over"


def inspection_mismatches(facts: RunFacts, count: PieceCount) -> Iterator[str]:
    """Find batches whose good pieces differ from what their inspection reported."""
    for (order, operation), batches in list(count.batches.items()):
        may_lack_more = count.may_lack_pieces((order, operation))
        for batch, item in batches:
            _, report = facts.inspections.get(batch.id or "", (0, None))
            passed = item.pieces
            if report and order in report.failed_orders:
                passed = 0
            elif report and report.produced is not None:
                passed = sum(entry.quantity for entry in report.produced if entry.order == order)
            if item.good > passed or (item.good < passed and not may_lack_more):
                yield f"{batch} counts {item.good:,} good pieces of {step_name(item.step)}, but {passed:,} passed"
