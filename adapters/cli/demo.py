"""`hmrs demo`: run the service on a bundled shift, with nothing to set up."""

import sys
from pathlib import Path
from typing import Annotated

import typer

HEADLESS_SPEED = 2400
UNATTENDED_SPEED = 1200
# This is the lowest speed at which the shift ends within a minute. It leaves time to try the page's buttons.
WATCHED_SPEED = 560

_SPEED_HELP = (
    f"How many times faster than real time. Default: {WATCHED_SPEED} on a terminal, {UNATTENDED_SPEED} without one, "
    f"{HEADLESS_SPEED} when headless."
)
_PORT_HELP = "The live page's port. Default: 8350, or a free port if that is busy. 0 is any free port."


def command(
    context: typer.Context,
    headless: Annotated[bool, typer.Option("--headless", help="Serve no page, and exit when the shift ends.")] = False,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the report.")] = Path("hmrs-demo"),
    speed: Annotated[float | None, typer.Option(metavar="X", help=_SPEED_HELP)] = None,
    port: Annotated[
        int | None, typer.Option("--port", "--http-port", metavar="PORT", min=0, max=65_535, help=_PORT_HELP)
    ] = None,
) -> None:
    """Run a bundled shift, with nothing to set up.

    It runs over real MQTT, serves the live page, and explains each new plan.
    """
    from adapters.logs import configure_logging
    from adapters.service.demo.shift import Demo

    if headless and port is not None:
        raise typer.BadParameter("has no use with --headless, which serves no page", param_hint="--port")
    common = context.find_root().params
    if common["log_level"] == "info":  # The demo's own commentary would repeat the info lines.
        configure_logging("warning", common["log_format"])
    attended = all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stdout))
    if speed is None:
        speed = HEADLESS_SPEED if headless else WATCHED_SPEED if attended else UNATTENDED_SPEED
    Demo(out, speed, port).run(with_page=not headless, stay=attended and not headless)
