"""`hmrs init`: write starter files to edit."""

import os
import shlex
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[
        Path | None, typer.Argument(metavar="FOLDER", help="The folder to write to. Default: the current one.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Another way to give FOLDER.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite files of the same names.")] = False,
) -> None:
    """Write a small plant, order table and events to edit.

    They are dated from the latest working day.
    """
    from adapters.files.writing import emit, make_folder, write_file
    from scenarios.bundled.starter_dates import starter_texts
    from scheduler.errors import InputError

    if folder and out:
        raise InputError("give the folder once: as an argument or as --out")
    folder = folder or out or Path()
    texts = starter_texts(datetime.now(UTC))
    targets = [folder / name for name in texts]
    if not force and (taken := [str(target) for target in targets if target.exists()]):
        raise InputError(f"{', '.join(taken)}: already there; choose another folder, or overwrite with --force")
    make_folder(folder)
    for name, text in texts.items():
        write_file(folder / name, text)
    plant, orders, events = map(_quoted, targets)
    schedule, gantt, run = (_quoted(folder / name) for name in ("schedule.json", "gantt.html", "run"))
    lines = [
        f"Wrote {plant}, {orders} and {events}. Try:",
        f"  hmrs solve {plant} --orders {orders} --out {schedule} --gantt {gantt}",
        f"  hmrs replay {plant} {events} --orders {orders} --out {run}",
    ]
    emit("\n".join(lines) + "\n", None)


def _quoted(path: Path) -> str:
    if os.name == "nt":
        return f'"{path}"' if " " in str(path) else str(path)
    return shlex.quote(str(path))
