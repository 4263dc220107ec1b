"""Tables that plain Python and kernels read with the same code: named tuples in Python, and records in kernels."""

from collections.abc import Sequence
from functools import cache
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scheduler.arrays import Ints

Rows = Any
"""A list of named tuples, or an array of records with the same fields."""
Row = Any
"""One entry of `Rows`. Its fields are read as attributes."""
Numbers = Any
"""Numbers by index: a list, a memoryview or an array."""


@cache
def record_type(row_type: Any) -> np.dtype[Any]:
    """Return the NumPy record type that has the fields of a named tuple, all as 64-bit integers."""
    return np.dtype([(name, np.int64) for name in row_type._fields])


def mixed_record_type(integers: str, floats: str = "") -> np.dtype[Any]:
    """Return the type of a record that only kernels use. Each argument lists field names, separated by spaces."""
    return np.dtype([(name, np.int64) for name in integers.split()] + [(name, np.float64) for name in floats.split()])


def as_records(rows: Sequence[Sequence[int]], row_type: Any) -> NDArray[Any]:
    """Convert rows of integers to a record array with the fields of `row_type`."""
    flat = np.fromiter(chain.from_iterable(rows), np.int64, len(rows) * len(row_type._fields))
    return flat.view(record_type(row_type))


def from_columns(columns: Sequence[Ints], row_type: Any) -> NDArray[Any]:
    """Build a record array from one column for each field of `row_type`, in the order of its fields."""
    return np.column_stack(columns).ravel().view(record_type(row_type))


def as_tuples(records: NDArray[Any], row_type: Any) -> list[Any]:
    """Convert a record array to a list of `row_type`, which plain Python reads faster."""
    return list(map(row_type._make, records.tolist()))
