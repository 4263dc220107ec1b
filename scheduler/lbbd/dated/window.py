"""Turning a window of a plan into a `DatedInstance`, and a solution of that instance back into a plan.

The lots in the window are free. The work after them enters through an estimate of what delaying it would cost.
"""

from collections import Counter

import numpy as np

from scheduler.arrays import Ints
from scheduler.jit import lean
from scheduler.lbbd.dated.instance import NOWHERE, DatedInstance, FreeJob, MachineExit, SoloBounds
from scheduler.lbbd.dated.loop import FreeBatch
from scheduler.lbbd.dated.whole import MAX_COST
from scheduler.model.jobs import INELIGIBLE, NO_MACHINE
from scheduler.model.plan import Batch, Plan
from scheduler.model.problem import NO_JOB, Problem
from scheduler.repair.routed.sensitivity import Sensitivity, find_sensitivities
from scheduler.timing.decoder import Decoding, new_decoding
from scheduler.timing.goals import goal_records, outcome
from scheduler.timing.kernels import decode
from scheduler.timing.rows import Numbers, Rows, as_records, record_type
from scheduler.timing.rule import change_time
from scheduler.timing.sequence import in_precedence_order, lots_of
from scheduler.timing.tables import TimingTables, compiled_tables, job_records, plain_tables
from scheduler.units import NEVER


class PlanSensitivities:
    """A plan's lots in the order of their starts, each with its times and with what a delay to it would cost."""

    def __init__(self, problem: Problem, plan: Plan) -> None:
        self.problem, self.plan = problem, plan
        lots, lane_ends = lots_of(problem, plan)
        lots = lots[in_precedence_order(problem, lots, lane_ends)[0]]
        self.jobs, self.goals, machines = job_records(problem), goal_records(problem), len(problem.machines)
        decoding = new_decoding(len(lots), len(problem.jobs), machines, len(problem.shop.setup))
        sensitivities = np.zeros(len(lots), record_type(Sensitivity))
        spare = np.zeros(machines, np.int64), np.zeros(len(problem.jobs), np.int64)
        self.makespan = _time_plan(
            compiled_tables(problem), self.jobs, self.goals, lots, decoding, sensitivities, *spare
        )
        order = np.argsort(sensitivities["start"], kind="stable")[: np.count_nonzero(sensitivities["end"] < NEVER)]
        self.lots, self.sensitivities, self.job_ends = lots[order], sensitivities[order], decoding.job_ends
        self.machines, self.first_batches = problem.shop.machine_of[self.lots["slot"]], np.cumsum([0, *map(len, plan)])
        self.has_routings = "routings" in problem.routing_features


class PlanWindow:
    """The instance for the lots `free`. `cost` and `length` are the values that the current plan has in it."""

    def __init__(self, timed: PlanSensitivities, free: Ints, machines: tuple[TimingTables, Rows, Ints]) -> None:
        self._timed, self._free, problem = timed, free, timed.problem
        timing, changing, hops = machines
        timing, self.cost, self.length = timing._replace(machines=timing.machines.copy()), 0, 0
        exits = [MachineExit(NOWHERE, 0, 0, 0, 0, 0)] * len(problem.machines)
        for machine in np.unique(timed.machines[free]).tolist():
            exits[machine] = self._frame_machine(timing.machines[machine], machine)
        numbers = {job: index for index, job in enumerate(timed.lots["job"][free].tolist())}
        jobs = [self._free_job(index, place, numbers) for index, place in enumerate(free.tolist())]
        # A move is worth its cost only if it shortens the whole plan, which this window can do by its own span at most.
        least = timed.makespan - int(np.ptp(timed.sensitivities["end"][free])) if problem.move_cost else 0
        moves = sum(
            job.home not in (NOWHERE, slot) for job, slot in zip(jobs, timed.lots["slot"][free].tolist(), strict=True)
        )
        self.length = max(self.length, least) + problem.move_cost * moves
        weight = sum(job.weight + job.second_weight for job in jobs)
        weight += sum(behind.weight + behind.second_weight for behind in exits)
        rows = (
            as_records(jobs, FreeJob),
            np.zeros(len(jobs), record_type(SoloBounds)),
            self._work(),
            as_records(exits, MachineExit),
        )
        self.instance = DatedInstance(
            timing, changing, hops, *rows, 2 * MAX_COST // max(1, weight), problem.move_cost, least
        )

    def plan_with(self, batches: list[FreeBatch]) -> Plan:
        """Return the whole plan, with these batches in place of the free lots."""
        timed, shop, lots = self._timed, self._timed.problem.shop, self._timed.lots[self._free]
        lanes = list(timed.plan)
        for machine in np.unique(timed.machines[self._free]).tolist():
            old = lots["batch"][timed.machines[self._free] == machine] - timed.first_batches[machine]
            new = [
                self._batch(slot, lots[list(members)]) for slot, members in batches if shop.machine_of[slot] == machine
            ]
            # A batch that lies between the free ones and is not free itself has no time in the plan. It is kept.
            lane, first, last = lanes[machine], old.min(), old.max()
            untimed = [lane[at] for at in range(first, last) if at not in old]
            lanes[machine] = (*lane[:first], *new, *untimed, *lane[last + 1 :])
        return tuple(lanes)

    def _batch(self, slot: int, lots: Rows) -> Batch:
        problem, pieces = self._timed.problem, Counter[int]()
        for job, count, *_ in lots.tolist():
            pieces[job] += count
        stated = tuple(pieces.values()) if any(problem.jobs[job].quantity > 1 for job in pieces) else None
        return Batch(problem.shop.configuration_ids[slot], tuple(problem.jobs[job].id for job in pieces), stated)

    def _frame_machine(self, row: Rows, machine: int) -> MachineExit:
        """Set the machine's row to its state before its first free lot, and return the exit after its last."""
        timed, places = self._timed, np.flatnonzero(self._timed.machines == machine)
        first, last = np.searchsorted(places, self._free[timed.machines[self._free] == machine][[0, -1]])
        if first:
            row["ready"], row["mounted"] = (
                timed.sensitivities["end"][places[first - 1]],
                timed.lots["slot"][places[first - 1]] - row["first_slot"],
            )
        if last + 1 == len(places):
            return MachineExit(NOWHERE, 0, 0, 0, 0, 0)
        tables, (own, slot) = plain_tables(timed.problem), timed.lots["slot"][places[last : last + 2]].tolist()
        change = change_time(tables, tables.machines[machine], own - tables.machines[machine].first_slot, slot)
        return MachineExit(
            slot, *self._terms(places[last + 1], 0, timed.sensitivities["end"].item(places[last]) + change)
        )

    def _free_job(self, index: int, place: int, numbers: dict[int, int]) -> FreeJob:
        timed, (job, pieces, *_) = self._timed, self._timed.lots[place].tolist()
        release, before, lag, _, area = timed.jobs[job].tolist()
        due, weight, last_job, _, home, _ = timed.goals[job].tolist()
        predecessor, end = numbers.get(before, NO_JOB), timed.sensitivities["end"].item(place)
        if predecessor == NO_JOB and before != NO_JOB:
            release = max(release, timed.job_ends.item(before) + lag)
        terms, successors = (0, 0, 0, 0, 0), np.flatnonzero((timed.lots["job"] == job + 1) & (job != last_job))
        # Only a job's last lot has a cost. Its other lots matter only by delaying the work after them.
        is_last = numbers[job] == index and end == timed.job_ends.item(job)
        if job == last_job and is_last:
            terms = (due, weight, 0, 0, 0)
            self.cost += weight * max(0, end - due)
        elif len(successors) and is_last and job + 1 not in numbers:
            terms = self._terms(successors[0], timed.jobs["lag"].item(job + 1), end)
        self.length = max(self.length, end)
        # The subproblems allow one predecessor for each job. So the lots of a job form a chain, and only the first
        # waits for the previous step.
        if len(earlier := np.flatnonzero(timed.lots["job"][self._free[:index]] == job)):
            predecessor, lag = earlier.item(-1), 0
        return FreeJob(release, predecessor, lag, pieces * area, home, *terms)

    def _terms(self, place: int, lag: int, now: int) -> tuple[int, int, int, int, int]:
        """Return the due times, weights and tail that estimate the cost of delaying the fixed lot at `place`.

        That lot waits `lag` after the work before it, which ends at `now` in the current plan. The estimate for
        `now` is added to `cost` and `length`.
        """
        later = Sensitivity(*self._timed.sensitivities[place].tolist())
        due = later.start - lag
        # If that work holds the lot up, ending sooner gains as much as ending later loses, for about one batch.
        gain = later.end - later.start if now >= due else 0
        terms = (
            due - gain,
            later.late_weight,
            min(NEVER, due + later.slack),
            later.next_weight,
            self._timed.makespan - later.room - due,
        )
        self.cost += later.late_weight * max(0, now - terms[0]) + later.next_weight * max(0, now - terms[2])
        self.length = max(self.length, now + terms[4])
        return terms

    def _work(self) -> Ints:
        """Return the processing time of each free lot in each slot, or INELIGIBLE where the lot may not go."""
        timed, problem, lots = self._timed, self._timed.problem, self._timed.lots[self._free]
        shop, times, columns = problem.shop, problem.times[lots["job"]], problem.columns[lots["job"]]
        work, own = times * lots["pieces"][:, None], timed.machines[self._free][:, None] == shop.machine_of
        fits = (work <= shop.max_batch_work) & (
            (lots["pieces"] * columns["area"])[:, None] <= shop.capacity[shop.machine_of]
        )
        fits[np.arange(len(lots)), lots["slot"]] = True
        # A lot that is only a part of its job stays on its machine.
        may_move = (lots["pieces"] == columns["pieces"]) & (columns["begun_on"] == NO_MACHINE)
        return np.where((times >= 0) & fits & (own | (may_move[:, None] & own.any(axis=0))), work, INELIGIBLE)


@lean
def _time_plan(
    tables: TimingTables,
    jobs: Rows,
    goals: Rows,
    lots: Rows,
    decoding: Decoding,
    sensitivities: Rows,
    by_machine: Numbers,
    by_job: Numbers,
) -> int:
    decode(tables, jobs, lots, len(lots), decoding)
    makespan = outcome(jobs, goals, decoding)[2]
    find_sensitivities(tables, jobs, goals, lots, decoding, makespan, sensitivities, by_machine, by_job)
    return makespan
