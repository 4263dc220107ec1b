"""Loading a benchmark's instances, which are generated or read from plant files."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from adapters.experiments.bench.runs import Instance
from adapters.files.options import TableOptions
from adapters.files.plants import problem_of, read_plant
from adapters.files.tables.columns import Field
from adapters.files.tables.table import Table, TableLayout
from scenarios.generator import FAMILIES, PAPER_SIZES, generate_named, parse_name
from scheduler.errors import InputError

GROUPS = {"paper": [str(size) for size in PAPER_SIZES], "families": list(FAMILIES)}
REFERENCE = TableLayout(
    "known values",
    {
        "instance": Field("text"),
        "best_known": Field("number", "makespan,published optimum"),
        "weighted_tardiness": Field("number"),
    },
    "instance",
)


class KnownValues(NamedTuple):
    """The best known makespan and weighted tardiness of an instance, where the reference table has them."""

    makespan: float | None = None
    tardiness: float | None = None


def load_instances(
    paths: Sequence[Path], sizes: Sequence[str], seeds: Sequence[int], reference: Path | None
) -> list[Instance]:
    """Return an instance for each plant file or size, with each seed.

    The seed is the solver's, and also draws a generated plant. `reference` is a table of known values for the files.
    """
    names = list(dict.fromkeys(name for size in sizes for name in GROUPS.get(size, [size])))
    for name in names:
        parse_name(name)
    files = list(dict.fromkeys(file for path in paths for file in _plant_files(path)))
    known = read_reference(reference) if reference else {}
    if reference and not any(path.stem in known for path in files):
        raise InputError(f"{reference}: names none of the plant files given")
    instances = []
    for path in files:
        plant = read_plant(path)
        problem_of(plant, path)
        instances += [Instance(path.stem, plant, seed, *known.get(path.stem, KnownValues())) for seed in seeds]
    return instances + [Instance(name, generate_named(name, seed), seed) for name in names for seed in seeds]


def _plant_files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    if not (files := sorted(path.glob("*.json"))):
        raise InputError(f"{path}: holds no .json file")
    return files


def read_reference(path: Path) -> dict[str, KnownValues]:
    """Read a table of known values, keyed by the name of each plant file without its ending."""
    table, known, fields = Table(path, REFERENCE, None, TableOptions()), {}, ("best_known", "weighted_tardiness")
    if not any(field in table.columns for field in fields):
        raise InputError(
            f"{table.source}: no column is headed 'best_known', 'makespan', 'published_optimum' or 'weighted_tardiness'"
        )
    for row in table.rows:
        if "instance" not in row.values:
            table.fault(row, "instance", "is missing")
        elif negative := [field for field in fields if row.values.get(field, 0) < 0]:
            table.fault(row, negative[0], "must be zero or more")
        elif any(field in row.values for field in fields):
            values = (float(row.values[field]) if field in row.values else None for field in fields)
            known[row.values["instance"]] = KnownValues(*values)
    table.raise_faults()
    return known
