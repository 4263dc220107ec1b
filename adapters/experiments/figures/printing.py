"""The formats in which the programs of this package print their figures."""

from collections.abc import Sequence

import numpy as np

from scenarios.stress.intervals import estimate


def show(name: str, figure: str) -> None:
    """Print one figure after its name, in aligned columns."""
    print(f"{name:58}{figure:>14}", flush=True)


def show_delays(name: str, seconds: Sequence[float]) -> None:
    """Print the 99th percentile, the median and the worst of some delays, in milliseconds."""
    median, p99, worst = 1000 * np.percentile(seconds, [50, 99, 100])
    show(f"{name}, p99 (median {median:.1f}, worst {worst:.0f})", f"{p99:.1f} ms")


def with_interval(values: Sequence[float], decimals: int = 1) -> str:
    """Format the mean of two or more values with its 95% confidence interval."""
    found = estimate(values)
    assert found is not None
    return "{:z,.{n}f} ({:z,.{n}f} to {:z,.{n}f})".format(found.mean, found.low, found.high, n=decimals)
