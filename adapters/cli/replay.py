"""`hmrs replay`: run a scenario to its end."""

from pathlib import Path
from typing import Annotated

import typer

from adapters.cli import options
from adapters.cli.table_options import OrdersOption, with_table_options
from adapters.files.options import TableOptions


@with_table_options
def command(
    plant_file: options.PlantArgument,
    events_file: Annotated[
        Path, typer.Argument(metavar="EVENTS", help="The events: JSON lines, a JSON array or a table.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="The folder for trace.json, summary.json and report.html.")
    ],
    tables: TableOptions,
    orders: OrdersOption = None,
    policy: Annotated[
        str,
        typer.Option(metavar="NAME", help=f"The rescheduling policy: {options.POLICY_CHOICES}."),
    ] = "lbbd",
    seed: options.SeedOption = 0,
    work: Annotated[
        float | None,
        typer.Option(
            metavar="UNITS", help="Counted work for each re-solve; a unit takes about a second. Default: 0.15."
        ),
    ] = None,
    first_work: Annotated[
        float | None, typer.Option(metavar="UNITS", help="Counted work for the first plan. Default: 3.")
    ] = None,
    solver_delay: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="How long the floor runs on during each unit of work. Default: 0."),
    ] = None,
    move_cost: Annotated[
        float | None, typer.Option(metavar="TIME", help="The makespan that moving one operation must save.")
    ] = None,
    frozen_horizon: Annotated[
        float | None, typer.Option(metavar="TIME", help="Work that starts within this time is not replanned.")
    ] = None,
    least_gain: Annotated[
        float | None, typer.Option(metavar="TIME", help="How much better a new plan must be to be adopted.")
    ] = None,
    noise: options.NoiseOption = None,
    remanufacturing_noise: options.RemanufacturingNoiseOption = None,
    mtbf: options.MtbfOption = None,
    mttr: options.MttrOption = None,
    on_failure: options.OnFailureOption = None,
    execution: Annotated[
        str | None,
        typer.Option(
            metavar="simulated|reported", help="Simulate the floor (default), or follow the batch reports in EVENTS."
        ),
    ] = None,
    plans: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Follow the plans of `hmrs journal export` instead of solving.")
    ] = None,
) -> None:
    """Run a scenario to its end, and report on it.

    The same seed gives the same trace, however busy the computer is.
    """
    from adapters.files.events import read_events, read_records
    from adapters.files.plants import read_plant
    from adapters.files.writing import emit, make_folder
    from adapters.reports.replay_files import replay_text, write_replay
    from adapters.user_policies import find_policy
    from adapters.watched_replay import watched_replay
    from scenarios.replay import ReplayOptions
    from scenarios.suitability import require_suitable
    from twin.settings import Settings

    settings = options.from_flags(
        Settings,
        seed=("--seed", seed),
        execution=("--execution", execution),
        move_cost=("--move-cost", move_cost),
        frozen_horizon=("--frozen-horizon", frozen_horizon),
        least_gain=("--least-gain", least_gain),
    )
    budget = options.from_flags(
        ReplayOptions,
        first_work=("--first-work", first_work),
        work=("--work", work),
        delay_per_work=("--solver-delay", solver_delay),
    )
    model = options.noise_of(noise, remanufacturing_noise, mtbf, mttr, on_failure)
    plant = read_plant(plant_file, orders, tables)
    passed_over: list[str] = []
    events = read_events(events_file, plant, tables, passed_over)
    recorded = read_records(plans) if plans else None
    if recorded is None:
        require_suitable(find_policy(policy), plant, events)
    make_folder(out)
    run = watched_replay(plant, events, policy, budget, settings, None if model.is_silent else model, recorded)
    run.summary["warnings"][:0] = passed_over
    emit(replay_text(run, write_replay(out, run)), None)
