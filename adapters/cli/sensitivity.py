"""`hmrs sensitivity`: show how each factor of a plant affects its makespan."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from adapters.cli.options import SeedOption
from adapters.cli.table_options import OrdersOption, with_table_options
from adapters.files.options import TableOptions

if TYPE_CHECKING:
    from adapters.experiments.sensitivity.study import Solver
    from scheduler import Plant, Schedule


@with_table_options
def command(
    tables: TableOptions,
    plant_file: Annotated[
        Path | None, typer.Argument(metavar="PLANT", help="Your own plant, instead of generated ones.")
    ] = None,
    orders: OrdersOption = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="The method: lbbd, lbbd-paper, milp, wmilp or cp.")
    ] = "lbbd",
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="The time limit of each solve.")] = 2.0,
    size: Annotated[
        str, typer.Option(metavar="O-C-M", help="The generated plants' orders, configurations and machines.")
    ] = "50-5-5",
    instances: Annotated[
        int, typer.Option(min=1, max=1000, metavar="N", help="How many plants to generate for each value of a factor.")
    ] = 3,
    seed: SeedOption = 0,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")] = Path("hmrs-sensitivity"),
) -> None:
    """Show how each factor of a plant affects the makespan.

    Without PLANT, it repeats the study in section 6.3 of the paper. With PLANT, it shows what shorter changes,
    shorter setups, larger machine areas or one more machine would gain.
    """
    from adapters.experiments.sensitivity.plant_variants import solve_variants, variants_of, variants_table
    from adapters.experiments.sensitivity.plots import draw_study, draw_variants
    from adapters.experiments.sensitivity.study import Study, study_table
    from adapters.experiments.tables import publish
    from adapters.files.plants import problem_of, read_plant
    from adapters.files.writing import make_folder
    from adapters.text import counted, printable
    from scenarios.generator import Size
    from scheduler.errors import InputError

    if plant_file:
        plant = read_plant(plant_file, orders, tables)
        if not problem_of(plant, plant_file).jobs:
            raise InputError(f"{plant_file}: has no order that can be scheduled; add some, or give --orders")
        make_folder(out)
        with _solver(method, time_limit, seed, 2 + len(variants_of(plant))) as solve:
            results = solve_variants(plant, solve)
        publish([table := variants_table(plant, results)], out)
        draw_variants(results, table.title, out)
    elif orders:
        raise InputError("--orders: needs a plant file to add the orders to")
    else:
        study = Study(Size.parse(size), range(seed, seed + instances))
        make_folder(out)
        with _solver(method, time_limit, seed, study.solves) as solve:
            points = study.run(solve)
        subject = f"{method} at {time_limit:g} s on {size.strip()}, mean of {counted(instances, 'instance')}"
        publish([study_table(points, f"Sensitivity: {subject}")], out)
        draw_study(points, subject, out)
    typer.echo(f"The table as CSV, and the plots, are in {printable(str(out))}", err=True)


@contextmanager
def _solver(method: str, time_limit: float, seed: int, solves: int) -> Iterator["Solver"]:
    """Yield a function that solves one plant, and shows progress towards a total of `solves`."""
    from adapters.progress import load_kernels, progress
    from scheduler import solve

    if method == "lbbd":
        load_kernels()
    done = count(1)
    with progress("sensitivity", solves) as report:

        def solve_and_report(plant: "Plant", previous: "Schedule | None") -> "Schedule":
            schedule = solve(plant, method=method, time_limit=time_limit, seed=seed, warm_start=previous)
            report(next(done))
            return schedule

        yield solve_and_report
