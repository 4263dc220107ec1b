"""`hmrs journal`: read a service's state folder. The service may be running."""

from pathlib import Path
from typing import Annotated

import typer

command = typer.Typer(
    no_args_is_help=True, rich_markup_mode=None, help="Back up or export a journal, or list rejected events."
)

StateArgument = Annotated[
    Path, typer.Argument(metavar="STATE", envvar="HMRS_STATE", help="The service's state folder.")
]


@command.command()
def export(
    state: StateArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for plant.json, events.jsonl and plans.jsonl.")],
) -> None:
    """Write the journal as a scenario.

    `hmrs replay` repeats the scenario exactly when it is given --plans.
    """
    from adapters.files.writing import make_folder
    from adapters.journal.export import export as write_export
    from adapters.journal.store import journal_in
    from adapters.text import counted
    from twin.rescheduling.policies import POLICIES, Policy

    journal_in(state)
    make_folder(out)
    written = write_export(state, out)
    print(f"Wrote {counted(written.events, 'event')} and {counted(written.plans, 'plan')} to {out}")
    if written.shortfall:
        typer.echo(written.shortfall, err=True, nl=False)
        return
    files = f"plant.json events.jsonl --plans plans.jsonl --execution {written.execution}"
    if written.policy in POLICIES.keys() - {Policy().name}:
        files += f" --policy {written.policy}"
    print(f"To repeat it, in that folder: hmrs replay {files} --out replay")


@command.command()
def backup(
    state: StateArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
) -> None:
    """Copy a state folder with its archives.

    This is safe while the service runs. `hmrs serve --state` opens the copy.
    """
    from adapters.journal.backup import back_up
    from adapters.text import counted

    made = back_up(state, out)
    archives = counted(len(made.archives), "archive")
    print(f"Wrote the journal up to entry {made.last_entry:,} and {archives} to {out} ({made.size / 1e6:,.1f} MB)")
    if made.missing:
        typer.echo(
            f"It lacks {counted(len(made.missing), 'archive')} that the state folder no longer has, the latest being "
            f"{made.missing[-1].name}. A service can start on it all the same.",
            err=True,
        )


@command.command()
def rejected(
    state: StateArgument,
    last: Annotated[int, typer.Option(metavar="N", min=1, max=10_000, help="List only the newest N.")] = 100,
) -> None:
    """List rejected events.

    Each is a JSON line with its cause and the start of its payload.
    """
    import json

    from adapters.journal.store import read_journal

    with read_journal(state) as journal:
        for rejection in journal.rejections(last):
            print(json.dumps(rejection._asdict()))
