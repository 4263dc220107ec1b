"""`hmrs emulate`: stand in for the machines of a real shop."""

from typing import Annotated

import typer

from adapters.cli.service_options import BROKER_FLAGS, with_flags


@with_flags(BROKER_FLAGS)
def command(
    flags: dict[str, str],
    noise: Annotated[
        float, typer.Option(metavar="SHARE", help="The standard deviation of batch times, as a share of the plan's.")
    ] = 0.1,
    scrap_rate: Annotated[float, typer.Option(metavar="SHARE", help="The chance that a piece fails at a step.")] = 0.0,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed for batch times and scrap.")] = 0,
    until_done: Annotated[bool, typer.Option("--until-done", help="Stop once there is nothing left to make.")] = False,
) -> None:
    """Stand in for the machines of a shop floor.

    The service must run with --execution reported. The emulator follows its dispatch lists in real time, and reports
    each batch's start, end and good pieces. It needs --broker and --prefix.
    """
    import json
    import threading

    from adapters.mqtt.emulator import FloorEmulator, FloorNoise
    from adapters.mqtt.topics import Topics
    from adapters.service.process import stop_on_signals
    from adapters.service.settings import load_settings
    from scheduler.errors import InputError

    for flag, share in (("--noise", noise), ("--scrap-rate", scrap_rate)):
        if not 0 <= share < 1:
            raise InputError(f"{flag}: must be at least 0 and less than 1, not {share:g}")
    settings = load_settings(flags)
    topics = Topics(settings.required("prefix").rstrip("/"))
    floor, stopping = (
        FloorEmulator(settings.to_broker(), topics, FloorNoise(noise, scrap_rate, seed)),
        threading.Event(),
    )
    with stop_on_signals(stopping.set), floor.sender:
        while not (stopping.is_set() or (until_done and floor.is_done)):
            floor.step()
    print(json.dumps(floor.reports | floor.sender.counts))
