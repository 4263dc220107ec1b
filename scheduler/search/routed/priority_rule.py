"""A search over the settings of a priority rule, for shops too large to be put in order one move at a time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scheduler.arrays import Floats, Ints
from scheduler.budget import Meter
from scheduler.model.jobs import NO_MACHINE
from scheduler.model.plan import Plan
from scheduler.model.problem import Problem
from scheduler.search.routed.pulling import LOOK_AHEAD, WORD_BITS, RuleTables, pull_all
from scheduler.timing.decoder import Lot, new_decoding
from scheduler.timing.goals import goal_records
from scheduler.timing.rows import Rows, record_type
from scheduler.timing.sequence import plan_of_sequence
from scheduler.timing.tables import compiled_tables, job_records
from scheduler.units import NEVER

STEPS_PER_WORK = 230_000_000
WORK_PER_TRIAL = 2e-3
WORK_PER_LOT = 1e-5
"""The work, for each lot, of reporting a plan."""
WORK_PER_TIME = 1e-8
"""The work, for each job and slot, of building the tables."""
REPORT_INTERVAL = 20
"""Two reports are at least this many times the work of one report apart."""
PATIENCE = 150
"""The search ends after this many trials in a row with no gain."""
STAGES = 100
"""The orders are ranked in this many stages, each of which takes an equal share of all the work."""


class _Settings(NamedTuple):
    """The rule's parameters. All are positive and have no unit, so the search varies them by random factors."""

    urgency: float = 0.03
    """The cost, in machine time, of each tick by which a job is taken ahead of its turn."""
    change_weight: float = 0.5
    fill_bonus: float = 0.7
    slot_weight: float = 2.0
    tolerance: float = 1.0
    """A machine may take a job that lasts up to this share longer there than on its quickest machine."""
    horizon: float = 0.02
    """The share of the plan's length over which an order's slack halves its priority."""
    lead: float = 0.7
    """An order has no slack left once its due date is this many times its own length away."""
    step_lead: float = 1.5
    """An earlier step's turn comes before its order's, by this many times the work that follows the step."""


class _Trial(NamedTuple):
    score: tuple[int, float, int]
    """The jobs with no time, the weighted tardiness, and the end plus the cost of moves."""
    settings: _Settings
    pace: Floats
    """By stage, the time at which the plan had done that stage's share of all the work."""
    lots: Rows


def dispatch_repeatedly(problem: Problem, meter: Meter, seed: int, on_better: Callable[[Plan], object]) -> None:
    """Run the rule with varied settings, and pass its best plans to `on_better`.

    The plans are built from nothing and may be worse than the caller's own, so the caller must judge them.
    """
    if meter.expired():
        return
    rule, random = _PriorityRule(problem, meter), np.random.default_rng(seed % 2**64)
    best = reported = rule.run(_Settings(), rule.first_pace())
    report_work, began = WORK_PER_LOT * len(problem.jobs), meter.spent

    def report() -> None:
        meter.charge(report_work)
        on_better(plan_of_sequence(problem, best.lots))

    if meter.is_cancelled():
        return
    report()
    reported_at, stale = meter.spent, 0
    reserve = 1.5 * (reported_at - began)
    while stale < PATIENCE and meter.remaining > reserve:
        is_varied = random.random(len(best.settings)) < 0.3
        factors = np.exp(is_varied * random.normal(0, random.choice((0.2, 0.7, 1.5)), len(is_varied)))
        trial = rule.run(_Settings(*np.clip(factors * best.settings, 1e-4, 1e3).tolist()), best.pace)
        best, stale = (trial, 0) if trial.score < best.score else (best, stale + 1)
        if best is not reported and meter.spent - reported_at > REPORT_INTERVAL * report_work:
            report()
            reported, reported_at = best, meter.spent
    if best is not reported and not meter.is_cancelled():
        report()


class _PriorityRule:
    def __init__(self, problem: Problem, meter: Meter) -> None:
        self.problem, self.meter, self.tables = problem, meter, _rule_tables(problem)
        tables, self.last_jobs = self.tables, np.array(problem.last_jobs)
        self.order_of = np.searchsorted(self.last_jobs, np.arange(len(problem.jobs)))
        firsts, goals = np.append(0, self.last_jobs[:-1] + 1), tables.goals[self.last_jobs]
        self.work = np.maximum(1.0, np.add.reduceat(tables.least, firsts))
        self.length = (tables.goals["tail"] + tables.least)[firsts].astype(np.float64)
        self.dues, self.weights = goals["due"], goals["weight"] * (goals["due"] < NEVER).astype(np.float64)
        self.start = min(start.ready for start in problem.machines if start.available)
        self.rank_time = self.work.sum() / len(problem.jobs) / len(problem.machines)
        """The mean time between two jobs when all machines are working."""
        is_listed, pieces = problem.times >= 0, problem.columns["pieces"]
        spent = np.einsum("j,js->s", pieces, problem.times) + np.einsum("j,js->s", pieces, ~is_listed)
        self.slot_waste = (spent - np.einsum("j,js->s", tables.least, is_listed)) / np.maximum(1, is_listed.sum(axis=0))
        meter.charge(WORK_PER_TIME * problem.times.size)

    def first_pace(self) -> Floats:
        machines = self.tables.timing.machines
        stretch = np.where(machines["period"] > 0, machines["period"] / np.maximum(1, machines["period_work"]), 1)
        return self.start + np.arange(1, STAGES + 1) / STAGES * self.work.sum() / (1 / stretch).sum()

    def run(self, settings: _Settings, pace: Floats) -> _Trial:
        tables, shop = self.tables, self.problem.shop
        turns = self._turns(settings, pace)[self.order_of] - settings.step_lead * tables.goals["tail"]
        tables.ranked[:] = np.argsort(turns, kind="stable")
        tables.rank_of[tables.ranked] = np.arange(len(turns))
        tables.reach[:] = np.minimum(NEVER // 2, tables.least + settings.tolerance * (tables.least + shop.setup.mean()))
        tables.reach[:] = np.maximum(tables.reach, tables.least)
        tables.slot_costs[:] = shop.setup + settings.slot_weight * self.slot_waste
        costs = settings.urgency * self.rank_time, settings.change_weight, settings.fill_bonus
        steps = pull_all(tables, *costs, self.problem.move_cost)
        self.meter.charge(WORK_PER_TRIAL + steps / STEPS_PER_WORK)

        ends, untimed = tables.decoding.job_ends, int((tables.decoding.job_pieces < tables.jobs["pieces"]).sum())
        tardiness = float((self.weights * np.maximum(0, ends[self.last_jobs] - self.dues)).sum())
        by_end = np.argsort(ends, kind="stable")
        done = np.cumsum(tables.least[by_end] + 1.0)
        pace = np.interp(np.arange(1, STAGES + 1) / STAGES * done[-1], done, ends[by_end])
        homes = tables.goals["home"][tables.lots["job"]]
        cost = int(ends.max()) + self.problem.move_cost * int(((homes >= 0) & (homes != tables.lots["slot"])).sum())
        return _Trial((untimed, tardiness, cost), settings, pace, tables.lots.copy())

    def _turns(self, settings: _Settings, pace: Floats) -> Floats:
        """Return each order's turn, as the work for each machine that is ranked up to and including the order.

        The shop is taken as one machine that keeps `pace`. At each stage it takes the orders with the highest apparent
        tardiness cost (Vepsalainen and Morton, 1987): weight over work, discounted by slack.
        """
        ratios = np.log2(np.maximum(self.weights, 1e-9) / self.work)
        latest, horizon = self.dues - settings.lead * self.length, settings.horizon * max(1.0, pace[-1] - self.start)
        left, turns, done, total = np.arange(len(ratios)), np.empty(len(ratios)), 0.0, self.work.sum()
        for stage, now in enumerate(pace.tolist(), 1):
            if len(left) and done < stage / STAGES * total:
                left = left[np.argsort(np.maximum(0, latest[left] - now) / horizon - ratios[left], kind="stable")]
                ahead = done + np.cumsum(self.work[left])
                count = len(left) if stage == STAGES else int(np.searchsorted(ahead[:-1], stage / STAGES * total)) + 1
                turns[left[:count]], done, left = ahead[:count], ahead[count - 1], left[count:]
        return turns / len(self.problem.machines)


def _rule_tables(problem: Problem) -> RuleTables:
    count, machines, slots = len(problem.jobs), len(problem.machines), len(problem.shop.setup)
    least_work = _least_work(problem)
    return RuleTables(
        timing=compiled_tables(problem),
        jobs=job_records(problem),
        goals=goal_records(problem),
        times=problem.times,
        least_work=least_work,
        least=least_work.min(axis=1),
        reach=np.zeros(count, np.int64),
        ranked=np.zeros(count, np.int64),
        rank_of=np.zeros(count, np.int64),
        slot_costs=np.zeros(slots),
        queues=np.zeros((count // WORD_BITS + 1, machines), np.int64),
        lengths=np.zeros(machines, np.int64),
        first_words=np.zeros(machines, np.int64),
        arrivals=np.zeros((count, 2), np.int64),
        seen=np.zeros(LOOK_AHEAD, np.int64),
        lots=np.zeros(count, record_type(Lot)),
        decoding=new_decoding(count, count, machines, slots),
    )


def _least_work(problem: Problem) -> Ints:
    """Return `RuleTables.least_work`. A job that is begun may go only to its own machine, if that can still take it."""
    # Read as unsigned, INELIGIBLE is the largest number.
    times = np.minimum.reduceat(problem.times.view(np.uint64), problem.shop.first_slot[:-1], axis=1).view(np.int64)
    begun_on, is_open = problem.columns["begun_on"], times >= 0
    stays = (begun_on != NO_MACHINE) & is_open[np.arange(len(times)), begun_on]
    is_open[stays] = begun_on[stays, None] == np.arange(times.shape[1])
    return np.where(is_open, times * problem.columns["pieces"][:, None], NEVER)
