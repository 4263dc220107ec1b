"""`hmrs generate`: write a random plant."""

from pathlib import Path
from typing import Annotated, Any

import typer

from adapters.cli.options import SeedOption

_FAMILIES = (
    "one-machine, identical-machines, no-areas, one-configuration, many-configurations, zero-changes, "
    "uneven-durations, day-shift"
)


def _scale(what: str) -> Any:
    return typer.Option(metavar="FACTOR", help=f"Multiply {what} by this.")


def command(
    size: Annotated[
        str,
        typer.Argument(
            metavar="SIZE", help=f"ORDERS-CONFIGURATIONS-MACHINES, a family, or FAMILY:SIZE. Families: {_FAMILIES}."
        ),
    ] = "50-5-5",
    seed: SeedOption = 0,
    eligibility: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="The chance that a configuration can make an order. Default: 0.75."),
    ] = None,
    change_scale: Annotated[float | None, _scale("the change times")] = None,
    setup_scale: Annotated[float | None, _scale("the setup times")] = None,
    area_scale: Annotated[float | None, _scale("the machines' areas")] = None,
    variance_scale: Annotated[float | None, _scale("the variance of the processing times")] = None,
    heights: Annotated[bool, typer.Option("--heights", help="Also give heights to orders and machines.")] = False,
    steps: Annotated[int, typer.Option(metavar="N", help="The number of operations in each routing.")] = 1,
    max_quantity: Annotated[int, typer.Option(metavar="N", help="Give each order from 1 to N pieces.")] = 1,
    due_spread: Annotated[
        float | None,
        typer.Option(metavar="FACTOR", help="Spread due dates over this many makespans: 1 is tight, 3 loose."),
    ] = None,
    shifts: Annotated[bool, typer.Option("--shifts", help="Work two shifts from Monday to Friday.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="The plant file. Default: standard output.")] = None,
) -> None:
    """Generate a random plant.

    Times and areas follow Table 1 of the paper by Vahedi-Nouri and others. Routings, quantities, due dates and shifts
    are optional.
    """
    from adapters.files.writing import emit, json_text, require_writable
    from scenarios.generator import generate_named

    knobs = {
        "eligibility": eligibility,
        "change_scale": change_scale,
        "setup_scale": setup_scale,
        "area_scale": area_scale,
        "variance_scale": variance_scale,
        "heights": heights,
        "steps": steps,
        "max_quantity": max_quantity,
        "due_spread": due_spread,
        "shifts": shifts,
    }
    require_writable(out)
    plant = generate_named(size, seed, **{name: value for name, value in knobs.items() if value is not None})
    emit(json_text(plant.to_document()), out)
