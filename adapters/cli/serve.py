"""`hmrs serve`: run the live service."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from adapters.cli.service_client import print_lines
from adapters.cli.service_options import BROKER_FLAGS, SERVICE_FLAGS, with_flags
from adapters.cli.table_options import OrdersOption, with_table_options
from adapters.files.options import TableOptions
from adapters.garbage import collection_paused

if TYPE_CHECKING:
    from adapters.journal.edited_files import PlantOrigin
    from adapters.service.solver_process import SolverProcess
    from scheduler.model.plant import Plant


@with_table_options
@with_flags(BROKER_FLAGS | SERVICE_FLAGS)
def command(
    plant: Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.")],
    tables: TableOptions,
    flags: dict[str, str],
    orders: OrdersOption = None,
    cancel_missing: Annotated[
        bool, typer.Option("--cancel-missing", help="At a restart, cancel the orders that were removed from the files.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what a restart with these files would change, and exit.")
    ] = False,
) -> None:
    """Run the live service: events in and plans out, over MQTT.

    It needs --broker and --state. Each setting is also an environment variable, such as HMRS_BROKER.
    """
    import structlog

    from adapters.service.solver_process import SolverProcess

    files = _Files(plant, orders, tables, cancel_missing)
    if dry_run:
        _dry_run(files, flags)
        return
    with SolverProcess() as solver:
        _serve(files, flags, solver)
    structlog.get_logger().info("stopped")


class _Files(NamedTuple):
    plant: Path
    orders: Path | None
    tables: TableOptions
    cancel_missing: bool

    def read_plant(self) -> "Plant":
        from adapters.files.plants import read_plant

        return read_plant(self.plant, None, self.tables)

    def origin(self) -> "PlantOrigin":
        """Return how the service reads its files. The table waits until the journal has told what is retired."""
        from adapters.files.tables.orders import read_order_table
        from adapters.journal.edited_files import PlantOrigin

        origin = PlantOrigin(str(self.plant), None, self.read_plant, self.cancel_missing)
        if orders := self.orders:
            return origin._replace(
                read_table=lambda plant, retired: read_order_table(orders, plant, self.tables, retired)
            )
        return origin


def _serve(files: _Files, flags: dict[str, str], solver: "SolverProcess") -> None:
    import structlog

    with collection_paused(keep=True):
        from adapters.service.hang_up import on_hang_up
        from adapters.service.process import short_pauses, stop_on_signals
        from adapters.service.service import Service
        from adapters.service.settings import load_settings
        from adapters.web.access import read_acting, read_token

    settings = load_settings(flags)
    token = read_token(settings)
    acting = read_acting(settings, token)
    if settings.execution == "reported" and settings.speed != 1:
        structlog.get_logger().warning("speed has no effect: under reported execution the clock is the wall clock")
    service = Service(files.read_plant(), settings, settings.to_broker(), solver, files.origin())
    with stop_on_signals(service.stop), on_hang_up(service.corrections.read_files_again, service.stop), service:
        with collection_paused(keep=True):
            from adapters.web.site import planner_site

        with planner_site(service, token, acting=acting, tables=files.tables), short_pauses():
            service.run()


def _dry_run(files: _Files, flags: dict[str, str]) -> None:
    """Print what a restart would change. The state folder is only read, so its service may be running."""
    from adapters.journal.journalled_twin import JournalledTwin
    from adapters.journal.store import read_journal
    from adapters.service.policies import service_policy
    from adapters.service.settings import load_settings
    from scheduler.errors import InputError

    settings, plant = load_settings(flags), files.read_plant()
    with read_journal(settings.required("state")) as journal:
        policy = service_policy(settings.policy)
        journalled = JournalledTwin.resume(journal, plant, settings.for_twin(), files.origin(), policy)
        if journalled is None or journalled.edits is None:
            raise InputError(f"{settings.state}: the journal is empty, so there is nothing to compare with")
        print_lines(journalled.edits.dry_run())
