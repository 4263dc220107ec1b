"""The three suites of `hmrs bench`. Each saves its runs in a results folder, so that it can be resumed."""

from collections.abc import Collection, Sequence
from dataclasses import astuple
from itertools import product
from pathlib import Path

import structlog

from adapters.experiments.bench.ablation import SOLVES_PER_INSTANCE, AblationRun, ablate
from adapters.experiments.bench.ablation_tables import ablation_faults, ablation_tables
from adapters.experiments.bench.comparison import MethodComparison
from adapters.experiments.bench.isolation import run_isolated
from adapters.experiments.bench.plots import draw_comparison
from adapters.experiments.bench.resolve_tables import resolve_tables
from adapters.experiments.bench.resolving import STARTS, ResolveRun, ResolveSettings, ResolveSuite
from adapters.experiments.bench.runs import (
    DEFAULT_METHOD,
    JOB_SHOP,
    BenchRun,
    Contender,
    Instance,
    load_contender,
    run_key,
)
from adapters.experiments.bench.tables import all_tables
from adapters.experiments.tables import publish
from adapters.files.documents import read_json
from adapters.files.faults import validated
from adapters.files.writing import write_json
from adapters.progress import load_kernels, progress
from scheduler.budget import Budget
from scheduler.engines import require_mip_engine

log = structlog.get_logger()


def require_runnable(method: str, engine: str | None) -> None:
    """Raise an error if the method or its engine is unavailable, so that a benchmark fails before it starts."""
    load_contender(method)
    if method == "cp":
        from scheduler.paper.cp import usable_engines

        usable_engines(engine)
    elif method != JOB_SHOP:
        require_mip_engine(engine)


def compare_methods(
    instances: Sequence[Instance],
    contenders: Sequence[Contender],
    folder: Path,
    *,
    baseline_limit: float | None,
    redo: Collection[str],
    jobs: int,
) -> list[str]:
    """Run what the folder lacks, then print and write the tables and plots for all the runs asked for.

    Args:
        instances: The plants and seeds.
        contenders: The methods and their limits.
        folder: The results folder.
        baseline_limit: The time limit of `lbbd-paper`, if it differs from the others.
        redo: The methods whose saved runs are deleted first.
        jobs: The number of solves to run at once.

    Returns:
        A message for each invalid schedule, failed run and disproved bound.
    """
    paths = {pair: folder / "runs" / f"{run_key(*pair)}.json" for pair in product(instances, contenders)}
    for (_, contender), path in paths.items():
        if contender.method in redo:
            path.unlink(missing_ok=True)
    kept = {pair: validated(BenchRun, read_json(path), str(path)) for pair, path in paths.items() if path.exists()}
    runs = {pair: run for pair, run in kept.items() if run.status != "failed"}
    missing = [pair for pair in paths if pair not in runs]
    total, done = sum(contender.time_limit for _, contender in missing), 0.0
    log.info("benchmark", to_run=len(missing), already_done=len(runs), most_solving_seconds=round(total / jobs))
    if any(contender.method == DEFAULT_METHOD for _, contender in missing):
        load_kernels()
    with progress("bench", total) as report:
        for instance, contender, run in run_isolated(missing, jobs):
            write_json(paths[instance, contender], run.model_dump(mode="json"))
            runs[instance, contender], done = run, done + contender.time_limit
            report(done, f"{instance.name}, {contender}: {run.status}")
    comparison = MethodComparison(instances, contenders, runs, baseline_limit)
    publish(all_tables(comparison), folder)
    draw_comparison(comparison, folder)
    return comparison.faults()


def compare_resolves(instances: Sequence[Instance], settings: ResolveSettings, folder: Path, *, redo: bool) -> None:
    """Run the re-solve suite on the instances that the folder lacks, or on all with `redo`, and report."""
    runs = {}
    for instance in instances:
        key = run_key(instance, Contender("resolve", settings.cold_seconds, str(astuple(settings))))
        path = folder / "runs" / f"{key}.json"
        if redo or not path.exists():
            write_json(path, _run_resolves(instance, settings).model_dump(mode="json"))
        runs[instance] = validated(ResolveRun, read_json(path), str(path))
    publish(resolve_tables(runs, settings), folder)


def _run_resolves(instance: Instance, settings: ResolveSettings) -> ResolveRun:
    load_kernels()
    with progress(f"re-solving {instance.name}", settings.events * len(STARTS)) as report:
        suite = ResolveSuite(instance, settings)
        repair_seconds, resolves = suite.time_repairs(), []
        for resolve in suite.resolves():
            resolves.append(resolve)
            report(len(resolves), resolve.kind)
    return ResolveRun(repair_seconds=repair_seconds, resolves=resolves)


def compare_parts(instances: Sequence[Instance], budget: Budget, folder: Path, *, redo: bool) -> list[str]:
    """Run the ablation suite like `compare_resolves`, and return the bounds and proofs that were disproved."""
    name = "ablation" if budget.work is None else "ablation-on-work"
    contender = Contender(name, budget.amount, None, budget.threads)
    paths = {instance: folder / "runs" / f"{run_key(instance, contender)}.json" for instance in instances}
    if missing := [instance for instance, path in paths.items() if redo or not path.exists()]:
        load_kernels()
    with progress("ablation", len(missing) * SOLVES_PER_INSTANCE) as report:
        for number, instance in enumerate(missing):
            solves = []
            for solve in ablate(instance, budget):
                solves.append(solve)
                report(number * SOLVES_PER_INSTANCE + len(solves), instance.name)
            write_json(paths[instance], AblationRun(solves=solves).model_dump(mode="json"))
    runs = {instance: validated(AblationRun, read_json(path), str(path)) for instance, path in paths.items()}
    publish(ablation_tables(runs, budget), folder)
    return ablation_faults(runs)
