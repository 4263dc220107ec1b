"""`hmrs signals`: try out the signals of a settings file."""

from pathlib import Path
from typing import Annotated

import typer

from adapters.cli.exits import FAILED_VALIDATION
from adapters.cli.service_options import BROKER_FLAGS, with_flags

MAX_SECONDS = 7 * 86_400


@with_flags({name: flag for name, flag in BROKER_FLAGS.items() if name != "prefix"})
def command(
    flags: dict[str, str],
    plant: Annotated[
        Path | None, typer.Argument(metavar="PLANT", help="The plant file, to check machines and heads against.")
    ] = None,
    seconds: Annotated[float, typer.Option(metavar="S", help="How long to listen. Ctrl-C ends it sooner.")] = 10,
    until_heard: Annotated[
        bool, typer.Option("--until-heard", help="Stop once every signal has a usable value.")
    ] = False,
    rebirth: Annotated[
        bool,
        typer.Option("--rebirth", help="Ask Sparkplug nodes to resend their births. Nothing else is ever published."),
    ] = False,
) -> None:
    """Try out the signals of a settings file.

    It listens to the [[signals]] of --config, and shows their values and the events that these would cause. It changes
    nothing. It exits with 1 if a signal stays silent or has no usable value.
    """
    from adapters.files.faults import refusal
    from adapters.files.plants import read_plant
    from adapters.service.settings import load_settings
    from adapters.signals.commissioning import Commissioning
    from adapters.signals.derived_events import misfits
    from adapters.signals.listener import Listening
    from scheduler.errors import InputError

    if not 0 < seconds <= MAX_SECONDS:
        raise InputError(f"--seconds: must be more than 0 and at most {MAX_SECONDS:,}, not {seconds:g}")
    settings, timezone = load_settings(flags), None
    if not settings.signals:
        raise InputError("signals: there are none; give --config a file with [[signals]]")
    if plant:
        stated = read_plant(plant)
        if faults := [f"signals[{number}].{fault}" for number, fault in misfits(settings.signals, stated)]:
            raise refusal(flags["config"], faults)
        timezone = stated.timezone
    sparkplug = settings.sparkplug.model_copy(update={"host_id": None, "request_rebirth": rebirth})
    commissioning = Commissioning(Listening(settings.signals, sparkplug, timezone))
    commissioning.listen(settings.to_broker(), seconds, until_heard=until_heard)
    if not commissioning.sum_up():
        raise typer.Exit(FAILED_VALIDATION)
