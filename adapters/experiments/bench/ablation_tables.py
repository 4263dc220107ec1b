"""The ablation suite's results as tables, and a check that the variants' bounds and proofs agree."""

from collections.abc import Mapping, Sequence
from itertools import product
from statistics import fmean

from adapters.experiments.bench.ablation import ABLATION_STARTS, VARIANTS, WHOLE, AblatedSolve, AblationRun
from adapters.experiments.bench.runs import TOLERANCE, Instance
from scenarios.table import Cell, ResultColumn, ResultTable, percent
from scheduler.budget import Budget
from scheduler.result import PROOF_TOLERANCE_TICKS
from scheduler.units import from_ticks

AblationRuns = Mapping[Instance, AblationRun]

_CASE = [ResultColumn("Group"), ResultColumn("Start"), ResultColumn("Variant")]


def ablation_tables(runs: AblationRuns, budget: Budget) -> list[ResultTable]:
    """Return a table of every solve, and a table of the means for each group, start and variant."""
    return [_solves_table(runs), _means_table(runs, budget)]


def ablation_faults(runs: AblationRuns) -> list[str]:
    """Describe each bound or proof that another variant's plan for the same problem disproves."""
    faults, slack = [], from_ticks(PROOF_TOLERANCE_TICKS) + TOLERANCE
    for (instance, run), start in product(runs.items(), ABLATION_STARTS):
        solves = [solve for solve in run.solves if solve.start == start]
        for own, other in product(solves, solves):
            is_shorter = other.tardiness <= own.tardiness and other.makespan < own.makespan - slack
            claims = {
                "bound on the makespan": own.lower_bound > other.makespan + TOLERANCE,
                "bound on tardiness": own.tardiness_bound > other.tardiness + TOLERANCE,
                "proof of optimality": own.optimal and (is_shorter or other.tardiness < own.tardiness - slack),
            }
            where = f"{instance.name}, seed {instance.seed}, {start}"
            faults += [
                f"{where}: the {claim} of {own.variant!r} is disproved by the plan of {other.variant!r}"
                for claim, is_false in claims.items()
                if is_false
            ]
    return faults


def _solves_table(runs: AblationRuns) -> ResultTable:
    figures = [ResultColumn(name, 2) for name in ("Tardiness", "Tardiness bound", "Makespan", "Bound", "Time s")]
    rows: list[list[Cell]] = [
        [
            *(instance.name, solve.start, solve.variant, instance.seed),
            *(solve.tardiness, solve.tardiness_bound, solve.makespan, solve.lower_bound, solve.seconds),
            "optimal" if solve.optimal else "feasible",
        ]
        for instance, run in runs.items()
        for solve in run.solves
    ]
    columns = [*_CASE, ResultColumn("Seed", 0), *figures, ResultColumn("Status")]
    return ResultTable("ablation-solves", "Solves", columns, rows)


def _means_table(runs: AblationRuns, budget: Budget) -> ResultTable:
    cases: dict[tuple[str, str, str], list[AblatedSolve]] = {}
    for instance, run in runs.items():
        for solve in run.solves:
            cases.setdefault((instance.name, solve.start, solve.variant), []).append(solve)
    columns = [
        *_CASE,
        ResultColumn("Tardiness", 1),
        ResultColumn("Tardiness vs all %", 2),
        ResultColumn("Makespan", 1),
        ResultColumn("Makespan vs all %", 3),
        ResultColumn("Tardiness gap %", 1),
        ResultColumn("Makespan gap %", 2),
        ResultColumn("Proven optimal %", 0),
        ResultColumn("Master ran %", 0),
        ResultColumn("Time s", 2),
    ]
    rows: list[list[Cell]] = [
        [group, start, variant, *_means(cases[group, start, variant], cases[group, start, WHOLE])]
        for group, start, variant in product(dict.fromkeys(i.name for i in runs), ABLATION_STARTS, VARIANTS)
    ]
    title = f"Ablation at {budget.amount:g} {'s' if budget.work is None else 'units of work'}: means over the seeds"
    notes = ["Tardiness ranks first, so a shorter makespan is a gain only where tardiness is no higher."]
    return ResultTable("ablation", title, columns, rows, notes)


def _means(solves: Sequence[AblatedSolve], whole: Sequence[AblatedSolve]) -> list[Cell]:
    tardiness, whole_tardiness = (fmean(solve.tardiness for solve in side) for side in (solves, whole))
    makespan, whole_makespan = (fmean(solve.makespan for solve in side) for side in (solves, whole))
    return [
        tardiness,
        percent(tardiness - whole_tardiness, whole_tardiness) if whole_tardiness else None,
        makespan,
        percent(makespan - whole_makespan, whole_makespan),
        fmean(percent(s.tardiness - s.tardiness_bound, s.tardiness) for s in solves) if tardiness else None,
        fmean(percent(s.makespan - s.lower_bound, s.makespan) for s in solves),
        100 * fmean(solve.optimal for solve in solves),
        100 * fmean(solve.master_ran for solve in solves),
        fmean(solve.seconds for solve in solves),
    ]
