"""The re-solve suite's results as tables."""

from statistics import median

import numpy as np

from adapters.experiments.bench.resolving import CLOSE, NEAR, STARTS, Resolve, ResolveRun, ResolveSettings
from adapters.experiments.bench.runs import Instance
from scenarios.table import Cell, ResultColumn, ResultTable, percent


def resolve_tables(runs: dict[Instance, ResolveRun], settings: ResolveSettings) -> list[ResultTable]:
    """Return tables of every re-solve, of the means for each kind of start, and of the repair times."""
    figures = [
        ResultColumn("Above cold %", 2),
        ResultColumn("Near s", 3),
        ResultColumn("Sooner to near", 1),
        ResultColumn("Sooner to close", 1),
        ResultColumn("Sooner to equal", 1),
    ]
    columns = [
        ResultColumn("Instance"),
        ResultColumn("Seed", 0),
        ResultColumn("Event", 0),
        ResultColumn("Kind"),
        ResultColumn("Start"),
    ]
    rows: list[list[Cell]] = [
        [instance.name, instance.seed, *resolve.model_dump().values()]
        for instance, run in runs.items()
        for resolve in run.resolves
    ]
    notes = [
        f"Cold solves had {settings.cold_seconds:g} s and warm ones {settings.warm_seconds:g} s.",
        f"Near: when the makespan came within {NEAR:.1%} of the cold solve's last. Close: within {CLOSE:.1%}.",
        "Sooner: the cold solve's time over this one's, to those makespans or to the worse of their last (equal).",
    ]
    each = ResultTable(
        "resolves",
        "Re-solves",
        [*columns, ResultColumn("Makespan", 2), ResultColumn("Bound", 2), *figures],
        rows,
        notes,
    )
    return [each, _by_start([r for run in runs.values() for r in run.resolves]), _repairs(runs)]


def _by_start(resolves: list[Resolve]) -> ResultTable:
    names = [
        "Mean proven gap %",
        "Mean above cold %",
        "Worst above cold %",
        "Median sooner to near",
        "Median sooner to close",
        "Median sooner to equal",
    ]
    rows: list[list[Cell]] = []
    for start in STARTS:
        own = [resolve for resolve in resolves if resolve.start == start]
        gap = float(np.mean([percent(r.makespan - r.lower_bound, r.makespan) for r in own]))
        above = [r.above_cold for r in own]
        sooner = map(median, zip(*((r.sooner_to_near, r.sooner_to_close, r.sooner_to_equal) for r in own), strict=True))
        rows.append([start, gap, float(np.mean(above)), max(above), *sooner])
    return ResultTable(
        "resolve-summary",
        "What each start is worth",
        [ResultColumn("Start"), *(ResultColumn(n, 2) for n in names)],
        rows,
    )


def _repairs(runs: dict[Instance, ResolveRun]) -> ResultTable:
    columns = [ResultColumn("Instance"), ResultColumn("Seed", 0), ResultColumn("Events", 0)]
    columns += [ResultColumn(f"{name} ms", 1) for name in ("Median", "p99", "Longest")]
    rows: list[list[Cell]] = [
        [i.name, i.seed, len(run.repair_seconds), *(1000 * np.percentile(run.repair_seconds, [50, 99, 100])).tolist()]
        for i, run in runs.items()
    ]
    return ResultTable("repairs", "Repairs", columns, rows)
