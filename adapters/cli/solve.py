"""`hmrs solve`: compute one schedule."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from adapters.cli.options import PlantArgument, SeedOption
from adapters.cli.table_options import OrdersOption, with_table_options
from adapters.files.options import TableOptions
from adapters.garbage import collection_paused
from adapters.start_up import FREE_SECONDS

if TYPE_CHECKING:
    from scheduler.model.plant import Plant
    from scheduler.model.schedule import Schedule

DEFAULT_SECONDS = 10.0


@with_table_options
def command(
    plant_file: PlantArgument,
    tables: TableOptions,
    orders: OrdersOption = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="The method: lbbd, lbbd-paper, milp, wmilp or cp.")
    ] = "lbbd",
    engine: Annotated[
        str | None, typer.Option(metavar="NAME", help="The MILP or CP engine, such as cplex. Default: a free one.")
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help=f"The time limit. Default: {DEFAULT_SECONDS:g}.")
    ] = None,
    work: Annotated[
        float | None,
        typer.Option(
            metavar="UNITS", help="A repeatable budget of counted work instead of time; a unit takes about a second."
        ),
    ] = None,
    threads: Annotated[int, typer.Option(min=1, max=256, metavar="N", help="The most threads to use.")] = 2,
    seed: SeedOption = 0,
    warm_start: Annotated[
        Path | None, typer.Option(metavar="SCHEDULE", help="An earlier schedule to start from.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The schedule's JSON file, or a dispatch list as .csv or .xlsx. Default: standard output.",
        ),
    ] = None,
    gantt: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a Gantt chart: .html, .png or .svg.")
    ] = None,
    dispatch: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a dispatch list: .csv or .xlsx.")
    ] = None,
) -> None:
    """Schedule a plant's orders.

    Ctrl-C stops the search and writes the best schedule so far.
    """
    # The process has only been loading modules so far, so its CPU time tells how long ago it started.
    began = time.monotonic() - min(time.process_time(), FREE_SECONDS)
    with collection_paused(keep=True):
        from adapters.files.plants import problem_of, read_plant, read_schedule
        from adapters.files.schedule_outputs import ScheduleOutputs
        from adapters.interruptible import solve_interruptibly
        from scheduler.budget import Budget
        from scheduler.errors import InputError
        from scheduler.model.plan import plan_of
        from scheduler.result import Request

    if time_limit is not None and work is not None:
        raise InputError("give --time-limit or --work, not both")
    seconds = DEFAULT_SECONDS if time_limit is None and work is None else time_limit
    budget = Budget(seconds=seconds, work=work, threads=threads)
    outputs = ScheduleOutputs(out, gantt, dispatch, decimal_comma=tables.decimal == "comma")
    outputs.require_writable(plant_file, orders)
    with collection_paused(keep=True):
        plant = read_plant(plant_file, orders, tables)
        problem = problem_of(plant, plant_file)
    previous = plan_of(problem.shop, read_schedule(warm_start, tables.encoding)) if warm_start else None
    request = Request(problem, budget, seed, previous, engine=engine)
    schedule = solve_interruptibly(request, method, began).to_schedule(problem)
    _require_valid(plant, schedule)
    outputs.write(plant, schedule)
    _log_outcome(plant, schedule)


def _require_valid(plant: "Plant", schedule: "Schedule") -> None:
    from scheduler.checking.checker import check_schedule
    from scheduler.errors import NoScheduleError

    if faults := check_schedule(plant, schedule):
        raise NoScheduleError("\n  ".join([f"{schedule.method} gave a schedule that fails its check:", *faults[:20]]))


def _log_outcome(plant: "Plant", schedule: "Schedule") -> None:
    """Log the result as a sentence if the log is text, and as fields in plant time if it is JSON."""
    import structlog

    from adapters.logs import logs_are_readable
    from adapters.reports.order_outcomes import order_outcomes
    from adapters.reports.punctuality import Punctuality
    from adapters.reports.schedule_page import solved_in_words

    log, punctuality = structlog.get_logger(), Punctuality.of(order_outcomes(plant, schedule), schedule)
    for entry in schedule.unscheduled[:20]:
        log.warning("order not scheduled", order=entry.order, reason=entry.reason)
    if logs_are_readable():
        log.info(f"solved: {solved_in_words(plant, schedule, punctuality)}")
        return
    shown = {"status", "makespan", "lower_bound", "weighted_tardiness", "tardiness_bound", "solve_seconds"}
    log.info(
        "solved",
        late_orders=len(punctuality.late),
        on_time_orders=punctuality.on_time,
        **schedule.model_dump(include=shown, exclude_none=True),
        gap_percent=round(100 * (schedule.gap or 0), 2),
        unscheduled=len(schedule.unscheduled),
    )
