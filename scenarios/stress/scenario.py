"""One scenario with every random draw settled, which is what each policy faces."""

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
    """Draws that depend only on the seed and on what they are for."""
    return random.Random(repr((seed, *purpose)))


class Scrap(NamedTuple):
    """Which pieces of one step fail, counted in the order of their inspection, however they are batched."""

    rounds: tuple[int, ...]
    """The pieces made in each round: the order's quantity, then those that failed in the round before."""
    offset: float
    """Where, among a round's pieces, its evenly spread failures fall."""

    @property
    def total(self) -> int:
        return sum(self.rounds[1:])

    def among_first(self, pieces: int) -> int:
        failed = 0
        for made, failures in zip(self.rounds, self.rounds[1:], strict=False):
            failed += (min(pieces, made) * failures + int(self.offset * made)) // made
            pieces = max(0, pieces - made)
        return failed


@dataclass(frozen=True)
class Scenario:
    plant: Plant
    events: list[Event]
    """Each has a `time`, and they are in that order."""
    settings: Settings = field(default_factory=Settings)
    options: ReplayOptions = field(default_factory=ReplayOptions)
    noise: Noise = field(default_factory=Noise)
    """On durations only: breakdowns are among the events."""
    rework: dict[OrderKind, float] = field(default_factory=dict)
    """The chance that a piece of each kind fails its inspection after a step."""
    report_lag: int = 0
    """An inspection's report comes up to so many stops of the clock late. With a lag, some come twice."""

    def scrap(self, job: str, order: Order) -> Scrap:
        rounds = [order.quantity]
        if not (chance := self.rework.get(order.kind)):
            return Scrap(tuple(rounds), 0)
        draws = random_stream(self.settings.seed, "rework", job)
        while len(rounds) <= MAX_REWORKS and (failed := _binomial(draws, rounds[-1], chance)):
            rounds.append(failed)
        return Scrap(tuple(rounds), draws.random())

    def real_ticks(self, nominal: int, order: Order, operation: str | None, attempt: int) -> int:
        return self.noise.duration(nominal, self.settings.seed, job_id(order.id, operation), order.kind, attempt)


def _binomial(draws: random.Random, pieces: int, chance: float) -> int:
    if pieces <= _MAX_PIECES_DRAWN_SINGLY:
        return sum(draws.random() < chance for _ in range(pieces))
    mean = pieces * chance
    return min(pieces, max(0, round(draws.normalvariate(mean, math.sqrt(mean * (1 - chance))))))
