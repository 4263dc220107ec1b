"""A scenario with all its random draws fixed, so that every policy faces the same one."""

import math
import random
from dataclasses import dataclass, field
from typing import NamedTuple

from scenarios.replay import ReplayOptions
from scheduler.model.jobs import job_id
from scheduler.model.orders import Order, OrderKind
from scheduler.model.plant import Plant
from twin import Event, Noise, Settings

MAX_REWORKS = 20
_MAX_PIECES_DRAWN_SINGLY = 1000


def random_stream(seed: int, *purpose: object) -> random.Random:
    """Return a random generator whose draws depend only on the seed and on `purpose`."""
    return random.Random(repr((seed, *purpose)))


class Scrap(NamedTuple):
    """Which pieces of one step fail. Pieces are numbered in the order of inspection, so batching has no effect."""

    rounds: tuple[int, ...]
    """The pieces made in each round: the order's quantity, then those that failed in the round before."""
    offset: float
    """A number from 0 to 1 that shifts the positions of the failures, which are evenly spread in a round."""

    @property
    def total(self) -> int:
        """The number of failed pieces in all rounds."""
        return sum(self.rounds[1:])

    def among_first(self, pieces: int) -> int:
        """Return the number of failures among the first `pieces` that are inspected."""
        failed = 0
        for made, failures in zip(self.rounds, self.rounds[1:], strict=False):
            failed += (min(pieces, made) * failures + int(self.offset * made)) // made
            pieces = max(0, pieces - made)
        return failed


@dataclass(frozen=True)
class Scenario:
    """A plant, its events, and the noise, rework and settings with which to replay them."""

    plant: Plant
    events: list[Event]
    """The events, which all have a `time` and are sorted by it."""
    settings: Settings = field(default_factory=Settings)
    options: ReplayOptions = field(default_factory=ReplayOptions)
    noise: Noise = field(default_factory=Noise)
    """Noise on durations only. Breakdowns are among the events."""
    rework: dict[OrderKind, float] = field(default_factory=dict)
    """The chance that a piece of each kind fails its inspection after a step."""
    report_lag: int = 0
    """The most stops of the clock by which an inspection's report is late. If not 0, some come twice."""

    def scrap(self, job: str, order: Order) -> Scrap:
        """Return which pieces fail at the step of `order` that has the job id `job`."""
        rounds = [order.quantity]
        if not (chance := self.rework.get(order.kind)):
            return Scrap(tuple(rounds), 0)
        draws = random_stream(self.settings.seed, "rework", job)
        while len(rounds) <= MAX_REWORKS and (failed := _binomial(draws, rounds[-1], chance)):
            rounds.append(failed)
        return Scrap(tuple(rounds), draws.random())

    def real_ticks(self, nominal: int, order: Order, operation: str | None, attempt: int) -> int:
        """Return the real length, under the scenario's noise, of work that nominally takes `nominal` ticks."""
        return self.noise.duration(nominal, self.settings.seed, job_id(order.id, operation), order.kind, attempt)


def _binomial(draws: random.Random, pieces: int, chance: float) -> int:
    if pieces <= _MAX_PIECES_DRAWN_SINGLY:
        return sum(draws.random() < chance for _ in range(pieces))
    mean = pieces * chance
    return min(pieces, max(0, round(draws.normalvariate(mean, math.sqrt(mean * (1 - chance))))))
