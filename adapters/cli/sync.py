"""`hmrs sync`: bring a running service's orders into line with a table."""

from pathlib import Path
from typing import Annotated

import typer

from adapters.cli.service_client import DEFAULT_TIMEOUT, TimeoutOption, print_lines, service_client
from adapters.cli.service_options import BROKER_FLAGS, with_flags
from adapters.cli.table_options import with_table_options
from adapters.files.options import TableOptions


@with_table_options
@with_flags(BROKER_FLAGS)
def command(
    orders: Annotated[Path, typer.Argument(metavar="ORDERS", help="A CSV or xlsx table of orders.")],
    tables: TableOptions,
    flags: dict[str, str],
    cancel_missing: Annotated[
        bool, typer.Option("--cancel-missing", help="Cancel each open order that is not in the table.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List the changes, and send none.")] = False,
    timeout: TimeoutOption = DEFAULT_TIMEOUT,
) -> None:
    """Bring a running service's orders into line with a table.

    It sends the orders that are new, changed or closed, and needs --broker and --prefix. It exits with 2 if a change
    was rejected, and with 1 if the service did not answer.
    """
    from adapters.corrections.sync import OrderSync
    from adapters.files.faults import refusal
    from adapters.progress import progress
    from scheduler.errors import InputError

    if not orders.exists():  # Report this before waiting for the service.
        raise InputError(f"{orders}: there is no such file")
    with service_client(flags, timeout) as client:
        sync, rejected = OrderSync(client, orders, tables), list[str]()
        comparison = sync.compare(cancel_missing=cancel_missing)
        if comparison.changes and not dry_run:
            with progress("sending", len(comparison.changes)) as report:
                rejected = sync.carry_out(comparison, report, cancel_missing=cancel_missing)
    outcome = f"{'Dry run, so nothing was sent' if dry_run else 'Done'}: {comparison.summary()}."
    print_lines([*comparison.lines(), *(f"Warning: {warning}" for warning in sync.warnings), outcome])
    if rejected:
        raise refusal(f"{orders}: the service rejected part of it", rejected)
