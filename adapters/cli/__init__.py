"""The `hmrs` command line. Each command imports heavy libraries inside its function, so that `--help` is quick."""

import atexit
import gc
from importlib import import_module
from typing import Annotated

import typer

from adapters.start_up import libraries_hidden

COMMANDS = {
    "demo": "adapters.cli.demo",
    "init": "adapters.cli.init",
    "solve": "adapters.cli.solve",
    "validate": "adapters.cli.validate",
    "replay": "adapters.cli.replay",
    "serve": "adapters.cli.serve",
    "publish": "adapters.cli.publish",
    "sync": "adapters.cli.sync",
    "plant": "adapters.cli.plant",
    "emulate": "adapters.cli.emulate",
    "signals": "adapters.cli.signals",
    "journal": "adapters.cli.journal",
    "schema": "adapters.cli.schema",
    "stress": "adapters.cli.stress",
    "generate": "adapters.cli.generate",
    "bench": "adapters.cli.bench",
    "sensitivity": "adapters.cli.sensitivity",
}


def main() -> None:
    """Run the command named in `sys.argv`, and exit with its code."""
    from adapters.cli.exits import plain_failures

    # A last garbage collection over the solver's libraries would delay the exit by half a second.
    atexit.register(gc.freeze)
    with plain_failures():
        build_app()(prog_name="hmrs")


def build_app() -> typer.Typer:
    """Build the application from the `command` of each module in `COMMANDS`, which is a function or a group."""
    # Plain help starts sooner than rich's, and shows brackets in users' text as they are.
    app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
    app.callback(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})(_common_options)
    for name, module in COMMANDS.items():
        command = import_module(module).command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def _show_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        try:
            print(f"hmrs {metadata.version('hmrs-twin')}")
        except metadata.PackageNotFoundError:
            print("hmrs (source checkout, not installed)")
        raise typer.Exit


def _common_options(
    log_level: Annotated[
        str,
        typer.Option(
            envvar="HMRS_LOG_LEVEL", metavar="LEVEL", help="The least level to log: debug, info, warning or error."
        ),
    ] = "info",
    log_format: Annotated[
        str,
        typer.Option(
            envvar="HMRS_LOG_FORMAT", metavar="FORMAT", help="text, json, or auto for text only on a terminal."
        ),
    ] = "auto",
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Schedule a hybrid manufacturing-remanufacturing shop, and reschedule it as events arrive."""
    # structlog would load rich for tracebacks, which the logs do not use.
    with libraries_hidden("rich"):
        from adapters.logs import configure_logging

    configure_logging(log_level, log_format)
