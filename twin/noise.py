"""Seeded noise on processing times, and random breakdowns.

A draw depends only on the seed and on the job or machine that it is for, never on the order in which draws are made.
Policies that run the work in different sequences therefore face the same times and failures.
"""

import hashlib
import math
from collections.abc import Iterator, Sequence
from itertools import count
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from scheduler.arrays import Floats, Ints
from scheduler.model.fields import Duration, Record
from scheduler.model.jobs import Job
from scheduler.model.orders import OrderKind
from scheduler.model.plant import Plant
from scheduler.model.variability import REMANUFACTURING_WIDENING, Spread, spread_of
from scheduler.units import TICKS_PER_UNIT

MeanTime = Annotated[Duration, Field(ge=0.001)]


class Noise(Record):
    """How processing times vary, and how often machines fail, in a replay or a risk run. The default is no noise.

    Processing times are log-normal about their nominal mean. Times to failure and to repair are exponential. An invalid
    value raises Pydantic's `ValidationError`.

    Attributes:
        spread: The standard deviation of an operation's processing time, as a share of its nominal time.
        remanufacturing_spread: The same for remanufacturing orders, whose condition varies. None is 2.5 times `spread`.
        mean_time_between_failures: The mean plant time from a machine's repair to its next failure. None means that
            machines never fail.
        mean_time_to_repair: The mean plant time that a repair takes. Give both mean times or neither.
        batch: Whether the batch that a failure interrupts must `restart`, or may `resume` after the repair.
    """

    spread: Spread = 0
    remanufacturing_spread: Spread | None = None
    mean_time_between_failures: MeanTime | None = None
    mean_time_to_repair: MeanTime | None = None
    batch: Literal["restart", "resume"] = "restart"

    @model_validator(mode="after")
    def _has_both_rates(self) -> Self:
        if (self.mean_time_between_failures is None) != (self.mean_time_to_repair is None):
            raise ValueError("give mean_time_between_failures and mean_time_to_repair together")
        return self

    @property
    def has_failures(self) -> bool:
        """Whether machines fail at random."""
        return self.mean_time_between_failures is not None

    @property
    def is_silent(self) -> bool:
        """Whether nothing is random, so that every run is the same."""
        return not (self.spread or self.remanufacturing_spread or self.has_failures)

    def spread_of(self, kind: OrderKind) -> float:
        """Return the spread of processing times for this kind of order."""
        if kind == "manufacturing":
            return self.spread
        wider = self.remanufacturing_spread
        return REMANUFACTURING_WIDENING * self.spread if wider is None else wider

    def spread_of_job(self, job: Job, kind: OrderKind) -> float:
        """Return the spread for one job. Here only its kind of order counts, but `StatedNoise` looks at the job."""
        return self.spread_of(kind)

    def duration(self, nominal: int, seed: int, job: str, kind: OrderKind, attempt: int = 0) -> int:
        """Return the ticks that pieces of a job really take. `attempt` counts how often pieces of it have failed."""
        if not self.spread_of(kind):
            return nominal
        return round(nominal * self.factors([seed], [job], [kind], attempt).item())

    def factors(
        self, seeds: Sequence[int], jobs: Sequence[str], kinds: Sequence[OrderKind], attempt: int = 0
    ) -> Floats:
        """Return real over nominal time, with a row for each job and a column for each seed."""
        return time_factors(seeds, jobs, [self.spread_of(kind) for kind in kinds], attempt)

    def outages(self, seed: int, machine: str, since: int = 0) -> Iterator[tuple[int, int]]:
        """Yield the ticks at which a machine fails and is repaired, without end.

        With no failure rate, yield nothing.
        """
        if not self.has_failures:
            return
        for number in count():
            uptime, downtime = self.outage_lengths([seed], machine, np.array([number]))
            down = since + uptime.item()
            since = down + downtime.item()
            yield down, since

    def outage_lengths(self, seeds: Sequence[int], machine: str, numbers: Ints) -> tuple[Ints, Ints]:
        """Return two arrays of ticks, by seed: the time up to the failure with that number, and its repair time."""
        draws = _uniform_pairs(seeds, [f"machine {machine}"], numbers)
        means = (self.mean_time_between_failures or 0, self.mean_time_to_repair or 0)
        up, down = (np.ceil(-np.log(u[0]) * mean * TICKS_PER_UNIT) for u, mean in zip(draws, means, strict=True))
        return up.astype(np.int64), down.astype(np.int64)


class StatedNoise(Noise):
    """Noise for risk runs in which each job varies by its own variability, as stated in the plant or learned.

    The two spread fields only report the plant's general values.
    """

    @classmethod
    def of(cls, plant: Plant) -> "StatedNoise":
        """Return the noise that this plant's `variability` describes."""
        new, returned = (spread_of(kind, plant.variability) for kind in ("manufacturing", "remanufacturing"))
        # Validation is skipped, because the default spread for remanufacturing may exceed what a user can state.
        return cls.model_construct(spread=new, remanufacturing_spread=returned)

    @property
    def is_silent(self) -> bool:
        return False

    def spread_of_job(self, job: Job, kind: OrderKind) -> float:
        return job.spread


def time_factors(seeds: Sequence[int], jobs: Sequence[str], spreads: Sequence[float], attempt: int = 0) -> Floats:
    """Return log-normal factors with mean 1, with a row for each job and a column for each seed."""
    sigma = np.sqrt(np.log1p(np.array(spreads) ** 2))[:, None]
    first, second = _uniform_pairs(seeds, [f"order {attempt} {job}" for job in jobs])
    normal = np.sqrt(-2 * np.log(first)) * np.cos(2 * math.pi * second)
    return np.exp(sigma * normal - sigma**2 / 2)


def _uniform_pairs(seeds: Sequence[int], names: Sequence[str], numbers: Ints | None = None) -> tuple[Floats, Floats]:
    """Return two arrays of uniform draws from (0, 1), with a row for each name and a column for each seed."""
    digests = b"".join(hashlib.blake2b(name.encode(), digest_size=8).digest() for name in names)
    streams = _mix(_seed_bits(seeds))
    if numbers is not None:
        streams = _mix(streams + numbers.astype(np.uint64))
    first = _mix(np.frombuffer(digests, dtype="<u8")[:, None] ^ streams)
    return ((first >> 12) + 0.5) / 2**52, ((_mix(first) >> 12) + 0.5) / 2**52


def _seed_bits(seeds: Sequence[int]) -> NDArray[np.uint64]:
    if isinstance(seeds, range) and seeds.step == 1:
        return np.uint64(seeds.start % 2**64) + np.arange(len(seeds), dtype=np.uint64)
    return np.array([int(seed) % 2**64 for seed in seeds], dtype=np.uint64)


def _mix(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """One step of SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> 27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
