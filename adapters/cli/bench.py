"""`hmrs bench`: compare solution methods on the same instances."""

import math
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from adapters.cli.exits import FAILED_VALIDATION

Item = TypeVar("Item")


class Suite(StrEnum):
    """The experiments that `--suite` chooses from."""

    METHODS = "methods"
    RESOLVE = "resolve"
    ABLATION = "ablation"


def _list(name: str, metavar: str, help_text: str) -> Any:
    """Return an option with a singular and a plural name, which takes a comma-separated list and may be repeated."""
    return typer.Option(f"--{name}s", f"--{name}", metavar=f"{metavar},...", help=help_text)


def command(
    plants: Annotated[
        list[Path] | None,
        typer.Argument(metavar="PLANT", help="Plant files, or folders of them. Default: generated instances."),
    ] = None,
    methods: Annotated[
        list[str] | None,
        _list(
            "method",
            "NAME",
            "Any of lbbd, lbbd-paper, milp, wmilp, cp, pyjobshop; all is the first five. Default: lbbd,lbbd-paper.",
        ),
    ] = None,
    sizes: Annotated[
        list[str] | None,
        _list(
            "size",
            "SIZE",
            "Sizes as for `hmrs generate`, `paper` for the paper's 20 (default), or `families` for seven families.",
        ),
    ] = None,
    seeds: Annotated[
        list[str] | None,
        _list("seed", "N", "Seeds for the instances and the solvers. Default: 0, or 0,1,2 in the ablation suite."),
    ] = None,
    time_limits: Annotated[
        list[str] | None,
        _list("time-limit", "SECONDS", "Time limits to compare at. Default: 10, or 2 in the ablation suite."),
    ] = None,
    baseline_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="A separate time limit for lbbd-paper.")
    ] = None,
    engine: Annotated[
        str | None, typer.Option(metavar="NAME", help="The MILP or CP engine, such as cplex. Default: a free one.")
    ] = None,
    threads: Annotated[int, typer.Option(min=1, max=256, metavar="N", help="The most threads for one solve.")] = 2,
    jobs: Annotated[
        int,
        typer.Option(
            min=1,
            max=60,
            metavar="N",
            help="How many solves run at once. Times are fair only while each has its own cores.",
        ),
    ] = 1,
    reference: Annotated[
        Path | None,
        typer.Option(metavar="CSV", help="A table of best known values: instance, and makespan or weighted_tardiness."),
    ] = None,
    redo: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME,...", help="Methods to run again, even if their results are saved."),
    ] = None,
    suite: Annotated[
        Suite,
        typer.Option(
            help="methods compares the methods. resolve times repairs, and compares warm with cold re-solves. "
            "ablation compares lbbd with itself without its Benders loop, and without its local search."
        ),
    ] = Suite.METHODS,
    work: Annotated[
        float | None,
        typer.Option(metavar="UNITS", help="In the ablation suite, a budget of counted work instead of time."),
    ] = None,
    events: Annotated[
        int,
        typer.Option(
            min=1, max=1000, metavar="N", help="In the resolve suite, the number of events to re-solve after."
        ),
    ] = 4,
    warm_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="In the resolve suite, the time limit of a warm re-solve.")
    ] = 2.0,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")] = Path("hmrs-bench"),
) -> None:
    """Compare solution methods on the same instances.

    Every schedule is checked, and each run is saved as it ends. Repeat the command to resume it.
    """
    from adapters.experiments.bench import suites
    from adapters.experiments.bench.ablation import ablation_instances
    from adapters.experiments.bench.instances import load_instances
    from adapters.experiments.bench.resolving import ResolveSettings
    from adapters.experiments.bench.runs import BASELINE, DEFAULT_METHOD, Contender
    from adapters.files.writing import make_folder
    from adapters.text import printable
    from scheduler.budget import Budget
    from scheduler.errors import InputError

    is_ablation = suite is Suite.ABLATION
    limits = sorted(_items("--time-limits", time_limits, _seconds) or [2.0 if is_ablation else 10.0])
    if work is not None and (time_limits or not is_ablation or not 0 < work < math.inf):
        raise InputError("--work: takes a number above zero, with --suite ablation and no time limit")
    if is_ablation and len(limits) > 1:
        raise InputError("--time-limits: the ablation suite takes one")
    own_limit = _items("--baseline-limit", None if baseline_limit is None else [str(baseline_limit)], _seconds)
    (warm_seconds,) = _items("--warm-limit", [str(warm_limit)], _seconds)
    names, again = _methods("--methods", methods) or [DEFAULT_METHOD, BASELINE], _methods("--redo", redo)
    for name in names:
        suites.require_runnable(name, engine)
    default_sizes = [] if plants or is_ablation else ["400-10-20" if suite is Suite.RESOLVE else "paper"]
    chosen_sizes, chosen_seeds = _items("--sizes", sizes, str) or default_sizes, _items("--seeds", seeds, _seed)
    chosen_seeds = chosen_seeds or ([0, 1, 2] if is_ablation else [0])
    instances = load_instances(plants or [], chosen_sizes, chosen_seeds, reference)
    make_folder(out)
    if suite is Suite.RESOLVE:
        settings = ResolveSettings(events, limits[-1], warm_seconds, threads)
        suites.compare_resolves(instances, settings, out, redo=DEFAULT_METHOD in again)
        return
    if is_ablation:
        budget = Budget(limits[0] if work is None else None, work, threads)
        instances = instances or ablation_instances(chosen_seeds)
        _fail_on(suites.compare_parts(instances, budget, out, redo=DEFAULT_METHOD in again))
        return
    contenders = [
        Contender(name, limit, engine, threads)
        for name in names
        for limit in (own_limit if own_limit and name == BASELINE else limits)
    ]
    faults = suites.compare_methods(instances, contenders, out, baseline_limit=baseline_limit, redo=again, jobs=jobs)
    typer.echo(f"The tables as CSV, and the plots, are in {printable(str(out))}", err=True)
    _fail_on(faults)


def _fail_on(faults: list[str]) -> None:
    from adapters.text import printable

    for fault in faults:
        typer.echo(f"error: {printable(fault)}", err=True)
    if faults:
        raise typer.Exit(FAILED_VALIDATION)


def _items(flag: str, given: list[str] | None, parse: Callable[[str], Item]) -> list[Item]:
    from scheduler.errors import InputError

    try:
        return list(dict.fromkeys(parse(word) for text in given or () for word in text.replace(",", " ").split()))
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def _methods(flag: str, given: list[str] | None) -> list[str]:
    from adapters.experiments.bench.runs import JOB_SHOP
    from scheduler.errors import InputError
    from scheduler.solving import METHODS

    names = _items(flag, given, str)
    if unknown := [name for name in names if name not in (*METHODS, JOB_SHOP, "all")]:
        raise InputError(f"{flag}: {unknown[0]!r} is not one of {', '.join(METHODS)}, {JOB_SHOP} or all")
    return list(dict.fromkeys(method for name in names for method in (METHODS if name == "all" else [name])))


def _seconds(word: str) -> float:
    try:
        seconds = float(word)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds < math.inf:
        raise ValueError(f"{word!r} is not a number of seconds above zero")
    return seconds


def _seed(word: str) -> int:
    if not (word.isdecimal() and len(word) <= 9):
        raise ValueError(f"{word!r} is not a whole number of at most nine digits")
    return int(word)
