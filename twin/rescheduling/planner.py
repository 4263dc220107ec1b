"""The decisions of the loop: repairing the plan, asking for a re-solve, and judging what comes back."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from scheduler.budget import Budget
from scheduler.errors import InputError
from scheduler.model.plan import Plan
from scheduler.objectives.weights import Preferences
from scheduler.repair import repair
from scheduler.result import Request, Result
from scheduler.timing.timetable import Timetable, lay_out
from scheduler.units import WEIGHT_SCALE, from_ticks
from twin.rescheduling import adoption, drift
from twin.rescheduling.adoption import NewQueues
from twin.rescheduling.fork_check import check_in_fork
from twin.rescheduling.policies import Policy
from twin.rescheduling.preferences import is_worth_adopting, next_review, preferences_of
from twin.rescheduling.remaining import RemainingProblem, lane_of, remaining_problem
from twin.rescheduling.revisions import MAX_LISTED, Revision, RevisionKind, are_plain_reports, summarise
from twin.rescheduling.timed_plan import TimedPlan, retimed_plan, timed_plan
from twin.rescheduling.validation import checked
from twin.settings import Settings, Thresholds
from twin.state.records import Queues
from twin.state.shop_state import ShopState

MAX_STALE_RETRIES = 2


@dataclass(frozen=True)
class SolveTicket:
    """One re-solve: the request for the solver, and what the twin needs in order to judge the result later."""

    request: Request
    """The argument for `Policy.solve`. It can be pickled and solved in another process."""
    time: int
    revision: int
    disruptions: int
    """`Tally.disruptions` at the time of the ticket. The result's bounds hold only while that count is the same."""
    frozen: Plan
    """The queued batches that the request leaves out, because they are frozen or start within `lead` ticks."""
    lead: int
    settled_tardiness: int = 0
    """The weighted tardiness of the finished, running and frozen work, which the solve cannot change."""


class Verdict(NamedTuple):
    """What became of a re-solve's result, the reason in words, and the revision if one was made."""

    outcome: Literal["adopted", "no_gain", "stale", "invalid"]
    detail: str
    revision: Revision | None = None


class _CheckedPlan(NamedTuple):
    new: NewQueues
    validation: str
    timetable: Timetable


class Planner:
    """Makes every revision of one twin's plan: it repairs, issues solve tickets and judges their results."""

    def __init__(self, state: ShopState, settings: Settings, policy: Policy) -> None:
        self.state, self.settings, self.policy = state, settings, policy
        self.revisions: deque[Revision] = deque(maxlen=settings.history)
        self._memory: Any = None
        self._retries = 0
        self._timed: tuple[int, TimedPlan] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_timed": None}

    def plan_in_force(self) -> TimedPlan:
        """Return the plan in force, timed from where the floor stands now."""
        return self.plan_just_made() or retimed_plan(self.state, self.thresholds)

    def plan_just_made(self) -> TimedPlan | None:
        """Return the timed plan of the latest revision, or None if the clock has moved or an event has come since."""
        state, timed = self.state, self._timed
        return (
            timed[1] if timed and (timed[0], state.planning.revised_at) == (state.tally.events, state.clock) else None
        )

    @property
    def thresholds(self) -> Thresholds:
        """The settings in ticks. Their defaults change as orders arrive."""
        return self.settings.thresholds(self.state.order_time)

    @property
    def needs_repair(self) -> bool:
        planning = self.state.planning
        return bool(not planning.revision or planning.causes or drift.drift_causes(self.state, self.thresholds.drift))

    def next_solve(self) -> int | None:
        """Return the tick at which the policy wants a re-solve, or None if nothing calls for one or all is frozen."""
        state, planning = self.state, self.state.planning
        since = planning.review_at if planning.changed_at is None else planning.changed_at
        if since is None or not any(not b.frozen for m in state.machines for b in m.queue):
            return None
        return self.policy.next_solve(since, planning.solved_at, state.order_time)

    def repair(self, reason: str | None = None) -> Revision:
        """Repair the plan with the policy, and make a revision. A `reason` also asks for a re-solve.

        Raises InputError if the policy's plan is invalid.
        """
        state, planning = self.state, self.state.planning
        remaining = remaining_problem(state, self.thresholds, expedite=True)
        plan = self.policy.repair(remaining.problem, remaining.plan) if remaining.problem.jobs else remaining.plan
        valid = checked(remaining.problem, plan)
        adopted = valid if isinstance(valid, str) else self._checked_in_fork(remaining, *valid, short=True)
        if isinstance(adopted, str):
            raise InputError(f"policy: {self.policy.name} gave an invalid plan: {adopted}")
        unasked = [reason] if reason else drift.drift_causes(state, self.thresholds.drift)
        # Drift moves the machines' ready times, and with them the problem that a bound was proven for.
        state.tally.disruptions += bool(unasked)
        if planning.causes and planning.changed_at is not None and not reason:
            unasked = []  # The events explain the revision, so drift is not named as well.
        if unasked or not planning.revision:
            planning.note_change(state.clock)
        causes = [*([] if planning.revision else ["the first plan"]), *(text for _, text in planning.causes), *unasked]
        events = [event for event, _ in planning.causes if event is not None]
        planning.note_revision(events)
        is_plain = are_plain_reports(causes, state.shop.slots)
        return self._revise("repair", remaining, adopted, summarise(causes), events, is_plain=is_plain)

    def ticket(self, budget: Budget, lead: int) -> SolveTicket:
        """Describe the remaining problem for a re-solve, and clear the request for one. See `Twin.solve_ticket`."""
        state, planning = self.state, self.state.planning
        preferences = preferences_of(state, self.settings)
        remaining = remaining_problem(state, self._thresholds_for(preferences), lead=lead)
        if lead and not remaining.problem.jobs:
            remaining, lead = remaining_problem(state, self._thresholds_for(preferences)), 0
        planning.changed_at, planning.solved_at = None, state.clock
        planning.review_at = next_review(state, self.settings)
        seed = self.settings.seed + planning.revision
        request = Request(remaining.problem, budget, seed, remaining.plan, self._memory, preferences=preferences)
        frozen = tuple(lane_of(queue) for queue in remaining.frozen)
        settled = adoption.forecast(state, remaining.frozen).tardiness
        return SolveTicket(request, state.clock, planning.revision, state.tally.disruptions, frozen, lead, settled)

    def judge(self, ticket: SolveTicket, result: Result) -> Verdict:
        """Check a re-solve's result, rebase it, and adopt it if it is worth the change. See `Twin.offer`."""
        # A plan that the solver's process has already executed on a SimPy floor needs no other check.
        solved = (result.plan, result.timetable) if result.is_executed else checked(ticket.request.problem, result.plan)
        if isinstance(solved, str):
            return Verdict("invalid", solved)
        if result.lower_bound > result.timetable.makespan:
            return Verdict("invalid", "its lower bound exceeds its makespan")
        if result.tardiness_bound > result.timetable.score.tardiness and not result.timetable.score.untimed:
            return Verdict("invalid", "its tardiness bound exceeds its tardiness")
        self._memory = result.memory
        state, preferences = self.state, ticket.request.preferences or preferences_of(self.state, self.settings)
        remaining = remaining_problem(state, self._thresholds_for(preferences))
        if isinstance(rebased := checked(remaining.problem, self._rebased(ticket, solved[0], remaining)), str):
            return Verdict("invalid", rebased)
        in_force = remaining.plan, lay_out(remaining.problem, remaining.plan)
        better = is_worth_adopting(remaining.problem, preferences, self.thresholds, rebased[1], in_force[1])
        if not better and self._lost_to_the_clock(ticket, preferences, solved[1]):
            return Verdict("stale", "the floor moved on during the solve")
        self._retries = 0
        adopted = self._checked_in_fork(
            remaining, *(rebased if better else in_force), short=result.is_executed or not better
        )
        if isinstance(adopted, str):
            return Verdict("invalid", adopted)
        proved = self._take_bound(ticket, result, remaining)
        state.planning.provisional = state.planning.provisional.difference(ticket.request.problem.job_index)
        events, state.planning.unsolved = state.planning.unsolved, []
        if better:
            cause = "a re-solve found a better plan"
            return Verdict("adopted", cause, self._revise("solve", remaining, adopted, cause, events, result))
        cause = "a re-solve found no plan worth the change"
        return Verdict(
            "no_gain", cause, self._revise("bound", remaining, adopted, cause, events, result) if proved else None
        )

    def _rebased(self, ticket: SolveTicket, plan: Plan, remaining: RemainingProblem) -> Plan:
        """Return the solved plan without the work that has started or left since the ticket, and with any new work."""
        if (ticket.time, ticket.revision, ticket.lead) == (self.state.clock, self.state.planning.revision, 0):
            return plan
        lanes = tuple((*frozen, *lane) for frozen, lane in zip(ticket.frozen, plan, strict=True))
        return repair(remaining.problem, lanes)

    def _thresholds_for(self, preferences: Preferences) -> Thresholds:
        return self.thresholds._replace(move_cost=round(preferences.weights.move))

    def _lost_to_the_clock(self, ticket: SolveTicket, preferences: Preferences, solved: Timetable) -> bool:
        """Return whether the result beat the plan at the time of its ticket, and the shop has moved on since.

        If so, ask for another re-solve, up to `MAX_STALE_RETRIES` times in a row.
        """
        problem, start = ticket.request.problem, ticket.request.warm_start
        if start is None or (ticket.time, ticket.revision) == (self.state.clock, self.state.planning.revision):
            return False
        if not is_worth_adopting(problem, preferences, self.thresholds, solved, lay_out(problem, start)):
            return False
        self._retries += 1
        if self._retries <= MAX_STALE_RETRIES:
            self.state.planning.note_change(self.state.clock)
        return True

    def _take_bound(self, ticket: SolveTicket, result: Result, remaining: RemainingProblem) -> bool:
        """Keep the result's bounds, and return True, if they are better than the known ones and still hold.

        They hold if the shop has only gained orders, and started or frozen more work, since the ticket.
        """
        state, planning = self.state, self.state.planning
        # The earlier steps of a held order get artificial due dates, so the tardiness bound is not valid then.
        tardiness = 0 if ticket.request.problem.held else result.tardiness_bound
        known = self._bounds() or (0, 0)
        bounds = max(known[0], result.lower_bound), max(known[1], tardiness and ticket.settled_tardiness + tardiness)
        if ticket.disruptions != state.tally.disruptions or bounds == known:
            return False
        # If work that the ticket took as frozen is revisable again, a plan might beat the bound.
        spared = {job for lane in ticket.frozen for batch in lane for job in batch.orders}
        then = {job.id: job.pieces for job in ticket.request.problem.jobs}
        if any(job.pieces > then.get(job.id, 0) for job in remaining.problem.jobs if job.id in spared):
            return False
        if ticket.lead and ticket.revision != planning.revision:
            return False
        (planning.lower_bound, planning.tardiness_bound), planning.bound_disruptions = bounds, state.tally.disruptions
        return True

    def _bounds(self) -> tuple[int, int] | None:
        """Return the proven bounds on the makespan and on the weighted tardiness, or None if they no longer hold."""
        planning = self.state.planning
        if planning.lower_bound is None or planning.bound_disruptions != self.state.tally.disruptions:
            return None
        return planning.lower_bound, planning.tardiness_bound

    def _checked_in_fork(
        self, remaining: RemainingProblem, plan: Plan, timetable: Timetable, *, short: bool
    ) -> _CheckedPlan | str:
        """Turn a valid plan into queues and execute those in a fork. Returns the fault in words if they fail."""
        new = adoption.queues_of(self.state, remaining, plan, timetable)
        fault, verdict = check_in_fork(self.state, new.queues, short=short and bool(remaining.problem.routing_features))
        return fault or _CheckedPlan(new, verdict, timetable)

    def _revise(
        self,
        kind: RevisionKind,
        remaining: RemainingProblem,
        adopted: _CheckedPlan,
        cause: str,
        events: Sequence[str],
        result: Result | None = None,
        *,
        is_plain: bool = False,
    ) -> Revision:
        state, planning = self.state, self.state.planning
        dropped, added = adoption.changed_batches(state, adopted.new.queues)
        old, new = adoption.homes(state, dropped), adoption.homes(state, added)
        placed = [job for job, home in new.items() if old.get(job) != home]
        moved = [job for job in placed if job in old]
        figures = adoption.forecast(state, adopted.new.queues)
        bound, least_tardiness = self._bounds() or (None, 0)
        if not remaining.problem.jobs:
            bound, least_tardiness = figures.makespan, figures.tardiness
        least_tardiness = (
            max(least_tardiness, adoption.forecast(state, remaining.frozen).tardiness) if figures.tardiness else 0
        )
        previous = self.revisions[-1] if self.revisions else None
        revision = Revision(
            number=planning.revision + 1,
            time=from_ticks(state.clock),
            kind=kind,
            cause=cause,
            caused_by=list(events),
            makespan_before=previous.makespan if previous else 0,
            makespan=from_ticks(figures.makespan),
            tardiness_before=previous.tardiness if previous else 0,
            tardiness=from_ticks(figures.tardiness / WEIGHT_SCALE),
            lower_bound=None if bound is None else from_ticks(bound),
            gap=None if bound is None else round((figures.makespan - bound) / max(1, figures.makespan), 6),
            tardiness_bound=from_ticks(least_tardiness // WEIGHT_SCALE),
            orders_moved=adoption.moved_orders(moved),
            moves=[adoption.move_of(job, old[job], new[job]) for job in moved[:MAX_LISTED]],
            newly_late=sorted(figures.late - planning.late),
            held=len(remaining.problem.held),
            routine=is_plain and not moved and figures.late <= planning.late,
            validation=adopted.validation,
            solve_seconds=round(result.seconds, 3) if result else None,
            solve_work=round(result.work, 3) if result else None,
        )
        queued = (job for queue in adopted.new.queues for batch in queue for job in batch.jobs)
        still = planning.provisional.intersection(queued) if planning.provisional else planning.provisional
        planning.provisional = still.union(placed if kind == "repair" else ())
        self._install(revision, adopted.new, dropped, figures.late)
        self._timed = state.tally.events, timed_plan(remaining, adopted.new.queues, adopted.timetable, figures)
        return revision

    def install(self, revision: Revision, adopted: NewQueues) -> None:
        """Put a recorded revision in force, without checking it again."""
        dropped = adoption.changed_batches(self.state, adopted.queues)[0]
        self._install(revision, adopted, dropped, adoption.forecast(self.state, adopted.queues).late)

    def _install(self, revision: Revision, adopted: NewQueues, dropped: Queues, late: frozenset[str]) -> None:
        adoption.install(self.state, adopted, dropped, late, self.thresholds.drift, solved=revision.kind != "repair")
        self.state.planning.revision, self._timed = revision.number, None
        self.revisions.append(revision)
