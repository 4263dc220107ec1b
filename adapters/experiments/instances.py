"""The instances of a benchmark: generated, or read from plant files."""

import csv
import io
import math
from collections.abc import Sequence
from pathlib import Path

from adapters.files.decoding import read_text
from adapters.files.faults import did_you_mean
from adapters.files.plants import problem_of, read_plant
from scenarios.bench.runs import Instance
from scenarios.generator import FAMILIES, PAPER_SIZES, generate_named, parse_name
from scheduler.errors import InputError

GROUPS = {"paper": [str(size) for size in PAPER_SIZES], "families": list(FAMILIES)}
MAX_REFERENCE_BYTES = 1_000_000


def load_instances(
    files: Sequence[Path], sizes: Sequence[str], seeds: Sequence[int], reference: Path | None
) -> list[Instance]:
    """A seed draws a generated instance, and seeds the solver on any."""
    names = list(dict.fromkeys(name for size in sizes for name in GROUPS.get(size, [size])))
    for name in names:
        parse_name(name)
    best_known = read_reference(reference) if reference else {}
    if reference and not any(path.stem in best_known for path in files):
        raise InputError(f"{reference}: names none of the plant files given")
    instances = []
    for path in files:
        plant = read_plant(path)
        problem_of(plant, path)
        instances += [Instance(path.stem, plant, seed, best_known.get(path.stem)) for seed in seeds]
    return instances + [Instance(name, generate_named(name, seed), seed) for name in names for seed in seeds]


def read_reference(path: Path) -> dict[str, float]:
    """Under a header, each row has a plant file's name without its ending, then its best known makespan."""
    text = read_text(path, limit=MAX_REFERENCE_BYTES).lstrip()
    header = text.partition("\n")[0]
    delimiter = max(",;\t", key=header.count)
    try:
        rows = [
            [cell.strip() for cell in row] for row in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
        ]
    except csv.Error as error:
        raise InputError(f"{path}: is not a CSV table: {error}") from None
    numbered = [(number, row) for number, row in enumerate(rows, 1) if any(row)]
    if not numbered or len(columns := numbered[0][1]) < 2 or columns[0].casefold() != "instance":
        hint = did_you_mean(numbered[0][1][0], ["instance"]) if numbered else ""
        raise InputError(f"{path}: the header must be `instance`, then the column of best known makespans{hint}")
    return {row[0]: _makespan([*row, ""][1], f"{path}: row {number}, column 2") for number, row in numbered[1:]}


def _makespan(cell: str, where: str) -> float:
    try:
        makespan = float(cell.replace(",", "."))
    except ValueError:
        makespan = math.nan
    if not 0 <= makespan < math.inf:
        raise InputError(f"{where}: {cell[:40]!r} is not a makespan")
    return makespan
