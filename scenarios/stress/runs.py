"""The pieces of work in a campaign. Each can be pickled, runs anywhere on one thread, and gives one result."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from scenarios.replay import Replay
from scenarios.stress.checking.facts import RunFacts
from scenarios.stress.drawing import LoadedDesign, draw
from scenarios.stress.execution import run_checked
from scenarios.stress.hindsight import hindsight_bound
from scenarios.stress.hostile import hostile_scenario
from scenarios.stress.scenario import Scenario
from scheduler.model.fields import Record
from scheduler.units import to_ticks

BOUND = "hindsight"
"""Stands where a policy's name would, for the task that proves the bound."""

_HOSTILE_BOUND_WORK = 0.005
_MAX_VIOLATIONS_KEPT = 20
_SETTLING_SHARE = 0.25


class RunResult(Record):
    format: Literal["hmrs-stress-run/1"] = "hmrs-stress-run/1"
    figures: dict[str, float] = {}
    violations: list[str] = []
    error: str | None = None
    drawn: bool = True
    """False if there is no scenario, as drawing it was what failed."""
    reports: list[dict[str, Any]] = []
    """The failed inspections, which a saved scenario needs in order to repeat the run."""

    @property
    def faults(self) -> list[str]:
        return [*([self.error] if self.error else []), *self.violations]


@dataclass(frozen=True, eq=False)
class StressTask:
    loaded: LoadedDesign | None
    """None for a hostile scenario, which the seed alone settles."""
    seed: int
    policy: str

    def scenario(self) -> Scenario:
        return draw(self.loaded, self.seed) if self.loaded else hostile_scenario(self.seed)


def perform(task: StressTask) -> RunResult:
    """Never raises, so that one run cannot take others with it."""
    scenario = None
    try:
        scenario = task.scenario()
        if task.loaded and task.policy == BOUND:
            return RunResult(figures={"bound": hindsight_bound(scenario, task.loaded.design.solver.bound_work)})
        return _checked_result(task, scenario)
    except Exception as error:
        return RunResult(error=f"{type(error).__name__}: {error}", drawn=scenario is not None)


def bound_violations(makespan: float, bound: float) -> list[str]:
    return [f"hindsight bound: the makespan {makespan:.12g} is below the bound {bound:.12g}"] * (makespan < bound)


def _checked_result(task: StressTask, scenario: Scenario) -> RunResult:
    checked, figures = run_checked(scenario, task.policy), {}
    violations = checked.violations[:_MAX_VIOLATIONS_KEPT]
    if (run := checked.run) and task.loaded:
        figures = _figures(run) | _backlog_growth(run, to_ticks(task.loaded.design.arrivals_end))
    elif run:
        violations += bound_violations(run.trace.makespan, hindsight_bound(scenario, _HOSTILE_BOUND_WORK))
    reports = [report.to_document() for report in checked.reports]
    return RunResult(figures=figures, violations=violations, error=checked.error, reports=reports)


def _figures(run: Replay) -> dict[str, float]:
    """None is timed, so they are the same on any machine under any load."""
    summary = run.summary
    return {
        "makespan": summary["makespan"],
        "weighted_tardiness": summary["weighted_tardiness"],
        "late_orders": summary["orders"]["late"],
        "flow_time": summary["flow_time"]["mean"],
        "flow_time_p90": summary["flow_time"]["p90"],
        "utilisation": round(100 * summary["utilisation"], 2),
        "setup_time": summary["time"]["setup"],
        "head_change_time": summary["time"]["head_change"],
        "orders_moved": summary["orders_moved"],
        "solve_work": summary["solves"]["work"],
    }


def _backlog_growth(run: Replay, until: int) -> dict[str, float]:
    """The trend of the orders in the shop while arrivals last, as a percentage of the arrivals."""
    ends = {completion.order: completion.end for completion in run.completions}
    orders = RunFacts(run.plant, run.events).orders
    came = np.sort([known.releases[0][0] for known in orders.values()])
    left = np.sort([min(known.cancelled, ends.get(name, known.cancelled)) for name, known in orders.items()])
    times = np.linspace(_SETTLING_SHARE * until, until, 200)
    arrived, departed = (np.searchsorted(moments, times, side="right") for moments in (came, left))
    if arrived[0] == arrived[-1]:
        return {}
    # Least-squares slopes, in whole numbers so that every machine rounds alike.
    centred = 2 * np.arange(len(times)) - (len(times) - 1)
    return {"backlog_growth": round(100 * int(centred @ (arrived - departed)) / int(centred @ arrived), 3)}
