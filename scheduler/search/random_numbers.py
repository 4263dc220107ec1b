"""A small random generator for kernels (SplitMix64), whose state the caller owns."""

import numpy as np
from numpy.typing import NDArray

from scheduler.jit import inlined

RandomState = NDArray[np.uint64]


def new_random_state(generator: np.random.Generator) -> RandomState:
    """Seed a state for kernels from a NumPy generator."""
    return generator.integers(0, 2**63, size=1, dtype=np.uint64)


@inlined
def _bits(rng: RandomState) -> np.uint64:
    rng[0] += np.uint64(0x9E3779B97F4A7C15)
    mixed = (rng[0] ^ (rng[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed >> np.uint64(32)


@inlined
def below(rng: RandomState, limit: int) -> int:
    """Draw a whole number from 0 to `limit` - 1."""
    return int(np.int64((_bits(rng) * np.uint64(limit)) >> np.uint64(32)))


@inlined
def uniform(rng: RandomState) -> float:
    """Draw a number that is strictly between 0 and 1."""
    return float((_bits(rng) + 0.5) / 4294967296.0)
