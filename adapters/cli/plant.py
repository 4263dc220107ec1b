"""`hmrs plant`: change or read the plant of a running service."""

from pathlib import Path
from typing import Annotated

import typer

from adapters.cli.service_client import DEFAULT_TIMEOUT, TimeoutOption, print_lines, service_client
from adapters.cli.service_options import BROKER_FLAGS, with_flags
from adapters.cli.table_options import with_table_options
from adapters.files.options import TableOptions

command = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Change or read a running service's plant.")


@command.command()
@with_table_options
@with_flags(BROKER_FLAGS)
def apply(
    plant: Annotated[Path, typer.Argument(metavar="PLANT", help="The edited plant file.")],
    tables: TableOptions,
    flags: dict[str, str],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the effects, but change nothing.")] = False,
    timeout: TimeoutOption = DEFAULT_TIMEOUT,
) -> None:
    """Put an edited plant in force.

    Started work keeps its times, and the rest is replanned.
    It needs --broker and --prefix. It exits with 2 if the plant is refused, and with 1 if the service did not answer.
    """
    import uuid

    from adapters.corrections.preview import Preview
    from adapters.files.plants import read_plant
    from scheduler.errors import InputError

    given = read_plant(plant, None, tables)
    document = given.model_dump(mode="json", exclude={"orders"}, exclude_defaults=True)
    with service_client(flags, timeout) as client:
        try:
            answer = client.ask(
                "change-plant", event_id=f"plant-{uuid.uuid4().hex[:16]}", plant=document, dry_run=dry_run
            )
        except InputError as error:
            raise InputError(
                f"{plant}: is refused, and nothing has changed: {str(error).removeprefix('plant.')}"
            ) from None
    change = Preview(**answer)
    lines = change.lines()
    if change.differences:
        lines.append("Dry run, so nothing has changed." if dry_run else f"Version {change.version + 1} is in force.")
    if given.orders:
        lines.append("The file's `orders` are not sent. A restart or SIGHUP takes in any edits to them.")
    print_lines(lines)


@command.command()
@with_flags(BROKER_FLAGS)
def show(
    flags: dict[str, str],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The file to write. Default: standard output.")
    ] = None,
    timeout: TimeoutOption = DEFAULT_TIMEOUT,
) -> None:
    """Write the plant in force as a plant file, with no orders."""
    import json

    from adapters.files.writing import emit
    from twin.state.changed_shop import plants_from

    with service_client(flags, timeout) as client:
        _, stated = plants_from(client.ask("plant"))
    emit(json.dumps(stated.to_document(), indent=2, ensure_ascii=False) + "\n", out)
