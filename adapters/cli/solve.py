"""`hmrs solve`: one schedule."""

from pathlib import Path
from typing import Annotated

import typer

from adapters.cli.table_options import OrdersOption, with_table_options
from adapters.files.options import TableOptions


@with_table_options
def command(
    plant: Annotated[Path, typer.Argument(help="The plant file.")],
    tables: TableOptions,
    orders: OrdersOption = None,
    method: str = "lbbd",
    time_limit: float = 10,
    seed: int = 0,
    engine: str | None = None,
    out: Path | None = None,
) -> None:
    """Schedule a plant's orders."""
    from adapters.files.plants import read_plant
    from adapters.files.writing import emit, json_text
    from adapters.progress import load_kernels
    from scheduler import solve

    shop = read_plant(plant, orders, tables)
    load_kernels()
    emit(json_text(solve(shop, method=method, time_limit=time_limit, seed=seed, engine=engine).to_document()), out)
