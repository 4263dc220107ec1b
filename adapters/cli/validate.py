"""`hmrs validate`: check a schedule, execute it in the twin, and estimate each order's chance of being late."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from adapters.cli import options
from adapters.cli.exits import FAILED_VALIDATION
from adapters.cli.table_options import OrdersOption, with_table_options
from adapters.files.options import TableOptions

if TYPE_CHECKING:
    from scheduler.model.plant import Plant

DEFAULT_RUNS = 200

_TIME = r"(-?\d{1,10}(?:\.\d+)?)"
_TIMES_IN_A_FAULT = re.compile(rf" at {_TIME}(?=[:,]|$)|(?:pauses|works|listed) from {_TIME} to {_TIME}")


@with_table_options
def command(
    plant_file: options.PlantArgument,
    schedule_file: Annotated[Path, typer.Argument(metavar="SCHEDULE", help="A schedule or a trace.")],
    tables: TableOptions,
    orders: OrdersOption = None,
    events: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The events under which a trace was executed.")
    ] = None,
    runs: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="Execute the schedule N times under noise, by default the plant's variability."
        ),
    ] = None,
    noise: options.NoiseOption = None,
    remanufacturing_noise: options.RemanufacturingNoiseOption = None,
    mtbf: options.MtbfOption = None,
    mttr: options.MttrOption = None,
    on_failure: options.OnFailureOption = None,
    seed: options.SeedOption = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the result to this file as JSON.")] = None,
    gantt: Annotated[
        Path | None, typer.Option(metavar="FILE", help="If it is valid, write a Gantt chart: .html, .png or .svg.")
    ] = None,
    dispatch: Annotated[
        Path | None, typer.Option(metavar="FILE", help="If it is valid, write a dispatch list: .csv or .xlsx.")
    ] = None,
) -> None:
    """Check a schedule and execute it in the twin.

    Exits with 1 if it is not valid.
    """
    from adapters.files.events import read_events
    from adapters.files.plants import problem_of, read_plant, read_schedule
    from adapters.files.schedule_outputs import ScheduleOutputs
    from adapters.files.writing import emit, json_text, require_writable
    from adapters.reports.verdict import verdict_document, verdict_text
    from scenarios.history import dated_by
    from scenarios.validation import validate_schedule, validate_trace
    from scheduler.errors import InputError
    from twin.noise import StatedNoise

    noise_is_set = any(value is not None for value in (noise, remanufacturing_noise, mtbf, mttr))
    runs = runs or (DEFAULT_RUNS if noise_is_set else 0)
    model = options.noise_of(noise, remanufacturing_noise, mtbf, mttr, on_failure)
    exports = ScheduleOutputs(None, gantt, dispatch, decimal_comma=tables.decimal == "comma")
    inputs = (plant_file, schedule_file, orders, events)
    exports.require_writable(*inputs)
    require_writable(out, *inputs)
    plant, schedule = read_plant(plant_file, orders, tables), read_schedule(schedule_file, tables.encoding)
    was_executed = events is not None or schedule.format == "hmrs-trace/1"
    if was_executed and runs:
        raise InputError("--runs: only a schedule can be run under noise, not a trace or one with --events")
    history = read_events(events, plant, tables) if events else []
    problem_of(dated_by(plant, history), plant_file)  # This call reports a bad date or calendar with the file's name.
    if was_executed:
        verdict = validate_trace(plant, schedule, history)
    else:
        verdict = validate_schedule(plant, schedule, model if noise_is_set else StatedNoise.of(plant), runs, seed)
    if as_json or out:
        emit(json_text(verdict_document(verdict)), out)
    if not as_json and str(out) != "-":
        emit(verdict_text(replace(verdict, faults=[_with_dates(verdict.plant, f) for f in verdict.faults])), None)
    if verdict.faults:
        raise typer.Exit(FAILED_VALIDATION)
    exports.write_extras(verdict.plant, schedule)


def _with_dates(plant: "Plant", fault: str) -> str:
    """Add the date after each plant time in a fault. The number stays, since it finds the activity in the file."""
    from twin.wording import between, when

    def dated(found: re.Match[str]) -> str:
        times = [float(time) for time in found.groups() if time]
        return f"{found[0]} ({between(plant, *times) if times[1:] else when(plant, times[0])})"

    return _TIMES_IN_A_FAULT.sub(dated, fault) if plant.start else fault
