"""A comparison of methods as tables."""

import math
from statistics import median

from adapters.experiments.bench.comparison import MethodComparison
from adapters.experiments.bench.runs import DEFAULT_METHOD, Contender, Instance
from scenarios.table import Cell, ResultColumn, ResultTable, mean_of_known

_INSTANCE = [ResultColumn("Instance"), ResultColumn("Seed", 0)]


def all_tables(comparison: MethodComparison) -> list[ResultTable]:
    """Return the table of runs, a table in the paper's layout for each time limit, and the summary."""
    papers = [paper_table(part, limit) for limit, part in comparison.by_limit().items()]
    return [_without_empty_columns(runs_table(comparison)), *papers, _without_empty_columns(summary_table(comparison))]


def runs_table(comparison: MethodComparison) -> ResultTable:
    """Return one row for each instance and contender."""
    columns = [
        *_INSTANCE,
        ResultColumn("Method"),
        ResultColumn("Limit s", 1),
        ResultColumn("Engine"),
        ResultColumn("Status"),
        ResultColumn("Makespan", 2),
        ResultColumn("Bound", 2),
        ResultColumn("Proven gap %", 2),
        ResultColumn("Tardiness", 2),
        ResultColumn("Tardiness bound", 2),
        ResultColumn("Time s", 2),
        ResultColumn("Memory MiB", 0),
        ResultColumn("Above known %", 2),
        ResultColumn("Bound of known %", 1),
        ResultColumn("Match s", 3),
    ]
    rows: list[list[Cell]] = []
    notes = []
    for instance in comparison.instances:
        for contender in comparison.contenders:
            run, match = comparison.runs[instance, contender], _seconds_to_match(comparison, instance, contender)
            named: list[Cell] = [instance.name, instance.seed, run.method, run.time_limit, run.engine, run.status]
            quality = [run.makespan, run.lower_bound, comparison.proven_gap(instance, contender)]
            quality += [run.weighted_tardiness, run.tardiness_bound]
            above = comparison.above_best_known(instance, contender)
            share = comparison.tardiness_bound_share(instance, contender)
            rows.append([*named, *quality, run.seconds, run.peak_mib, above, share, _or_never(match)])
            if run.status == "refused":
                notes.append(f"{instance.name}: {run.note}")
            elif above is None and run.makespan is not None and comparison.meets_known(instance, contender) is False:
                notes.append(
                    f"{instance.name}: {contender} misses the known value, by no percentage that can be given."
                )
    if any(row[-1] is not None for row in rows):
        notes.append(
            f"Match: when {DEFAULT_METHOD} first had a makespan as short as the last of {comparison.baseline}."
        )
    return ResultTable("runs", "Runs", columns, rows, list(dict.fromkeys(notes)))


def paper_table(comparison: MethodComparison, limit: float) -> ResultTable:
    """Return the gaps and RPDs at one time limit, laid out like the paper's Tables 2 and 3."""
    columns = [ResultColumn("No.", 0), *_INSTANCE, ResultColumn("Best_LB", 2), ResultColumn("Best_Obj", 2)]
    average: list[Cell] = [None, "Average", None, None, None]
    notes = []
    for contender in comparison.contenders:
        name = contender.method if contender.time_limit == limit else str(contender)
        columns += [ResultColumn(f"{name} Gap %", 2), ResultColumn(f"{name} RPD %", 2)]
        average += [comparison.mean_gap(contender), comparison.mean_rpd(contender)]
        if (solved := comparison.solved(contender)) < len(comparison.instances):
            notes.append(f"{name} has a schedule for {solved} of {len(comparison.instances)}; only those are averaged.")
    rows: list[list[Cell]] = []
    for number, instance in enumerate(comparison.instances, 1):
        best = [comparison.best_bound(instance), comparison.best_objective(instance)]
        figures = [figure(instance, c) for c in comparison.contenders for figure in (comparison.gap, comparison.rpd)]
        rows.append([number, instance.name, instance.seed, *best, *figures])
    title = f"Gap (equation 64) and RPD (equation 65) at {limit:g} s"
    return ResultTable(f"table-{limit:g}s", title, columns, [*rows, average], notes)


def summary_table(comparison: MethodComparison) -> ResultTable:
    """Return one row for each contender, with its means and worst cases."""
    columns = [
        ResultColumn("Method"),
        ResultColumn("Solved"),
        ResultColumn("Mean proven gap %", 2),
        ResultColumn("Worst proven gap %", 2),
        ResultColumn("Longest s", 2),
        ResultColumn("Peak MiB", 0),
        ResultColumn("Mean above known %", 2),
        ResultColumn("Worst above known %", 2),
        ResultColumn("Known reached"),
        ResultColumn("Mean bound of known %", 1),
        ResultColumn("Least bound of known %", 1),
        ResultColumn("Median match s", 3),
        ResultColumn("Worse than baseline"),
    ]
    return ResultTable("summary", "Summary", columns, [_summary_row(comparison, c) for c in comparison.contenders])


def _summary_row(comparison: MethodComparison, contender: Contender) -> list[Cell]:
    instances = comparison.instances
    runs = [comparison.runs[instance, contender] for instance in instances]
    gaps = [comparison.proven_gap(instance, contender) for instance in instances]
    above = [comparison.above_best_known(instance, contender) for instance in instances]
    met = [meets for instance in instances if (meets := comparison.meets_known(instance, contender)) is not None]
    shares = [s for instance in instances if (s := comparison.tardiness_bound_share(instance, contender)) is not None]
    matches = [m for instance in instances if (m := _seconds_to_match(comparison, instance, contender)) is not None]
    return [
        str(contender),
        f"{comparison.solved(contender)} of {len(runs)}",
        mean_of_known(gaps),
        _largest(gaps),
        _largest([run.seconds for run in runs]),
        _largest([run.peak_mib for run in runs]),
        mean_of_known(above),
        _largest(above),
        f"{sum(met)} of {len(met)}" if met else None,
        mean_of_known(shares),
        min(shares, default=None),
        _or_never(median(matches)) if matches else None,
        f"{matches.count(math.inf)} of {len(matches)}" if matches else None,
    ]


def _seconds_to_match(comparison: MethodComparison, instance: Instance, contender: Contender) -> float | None:
    """Return when the default method first matched the baseline's final makespan.

    The result is infinite if it never did, and None for another method or if the baseline has no schedule.
    """
    target = comparison.makespan_to_match(instance)
    if target is None or contender.method != DEFAULT_METHOD:
        return None
    seconds = comparison.runs[instance, contender].seconds_to_reach(target)
    return math.inf if seconds is None else seconds


def _or_never(seconds: float | None) -> Cell:
    return "never" if seconds == math.inf else seconds


def _largest(values: list[float | None]) -> float | None:
    return max((value for value in values if value is not None), default=None)


def _without_empty_columns(table: ResultTable) -> ResultTable:
    kept = [k for k in range(len(table.columns)) if any(row[k] is not None for row in table.rows)]
    rows = [[row[k] for k in kept] for row in table.rows]
    return ResultTable(table.name, table.title, [table.columns[k] for k in kept], rows, table.notes)
