"""The model of a campaign file, which docs/reference/campaigns.md describes.

Durations are in the plant's time unit, and arrival rates are in orders an hour.
"""

import math
from itertools import product
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from scenarios.generator import MAX_PIECES, parse_name
from scenarios.replay import Amount
from scheduler.errors import InputError
from scheduler.model.calendars import AtShiftEnd, Calendar
from scheduler.model.dates import Timestamp, ZoneName
from scheduler.model.fields import Duration, Id, Priority, Record
from scheduler.model.orders import MAX_OPERATIONS
from twin.noise import MeanTime, Spread

MAX_RUNS = 100_000
RATE = "arrivals.rate"

Share = Annotated[float, Field(ge=0, le=1, allow_inf_nan=False)]
Chance = Annotated[float, Field(ge=0, le=0.9, allow_inf_nan=False)]
Limit = Annotated[float, Field(allow_inf_nan=False)]
StepCount = Annotated[int, Field(ge=1, le=MAX_OPERATIONS)]
Level = bool | int | float | str
Point = tuple[tuple[str, Level], ...]
"""A point of the sweep: one level for each swept setting."""
Metric = Literal[
    "makespan",
    "above_bound",
    "weighted_tardiness",
    "late_orders",
    "flow_time",
    "flow_time_p90",
    "utilisation",
    "setup_time",
    "head_change_time",
    "orders_moved",
    "solve_work",
    "backlog_growth",
]


class PlantSource(Record):
    """The `[plant]` table, which names a plant file or a size to generate."""

    file: str | None = None
    """A path relative to the campaign file, or `bundled` for the plant of the bundled campaigns."""
    generate: str | None = None
    events: str | None = None
    """The path of an event log to play in addition to the drawn events."""
    opening_orders: Annotated[int, Field(ge=0)] | None = None
    variability: Spread | None = Field(default=None, exclude_if=lambda spread: spread is None)
    """The spread that the plans allow for. The floor's real spread is set by `[noise]`."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.file is None) == (self.generate is None):
            raise ValueError("give either file or generate")
        try:
            parse_name(self.generate or "1-1-1")
        except InputError as error:
            raise ValueError(f"generate: {str(error).removeprefix('size: ')}") from None
        return self


class Routings(Record):
    """The `[routings]` table, which gives the orders of a generated plant several steps."""

    max_steps: StepCount = 3
    min_steps: StepCount | None = None
    max_wait: Duration = 0
    chosen_machine: Share = 0
    """The share of orders that name a machine."""

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if (self.min_steps or 1) > self.max_steps:
            raise ValueError(f"min_steps is {self.min_steps}, above the {self.max_steps} of max_steps")
        return self


class Quantities(Record):
    """The `[quantities]` table, which gives the orders of a generated plant several pieces."""

    max_pieces: Annotated[int, Field(ge=1, le=MAX_PIECES)] = 10


class Shifts(Record):
    """The `[shifts]` table, which gives a generated plant a calendar."""

    per_day: Annotated[int, Field(ge=1, le=3)] | None = None
    calendar: Calendar | None = None
    at_shift_end: Literal[AtShiftEnd, "mixed"] = "pause"
    timezone: ZoneName = "UTC"
    start: Timestamp = Field(default="2026-01-05T06:00", validate_default=True)

    @model_validator(mode="after")
    def _has_one_calendar(self) -> Self:
        if self.per_day and self.calendar:
            raise ValueError("give either per_day or calendar")
        return self


class DueDates(Record):
    """The `[due_dates]` table. Each order of a generated plant is due at a uniformly drawn time in this range."""

    earliest: Duration = 0
    latest: Duration

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.earliest > self.latest:
            raise ValueError(f"earliest is {self.earliest:g}, after the {self.latest:g} of latest")
        return self


class Arrivals(Record):
    """The `[arrivals]` table, which says how often new orders come."""

    rate: Amount = 0
    per: Literal["plant", "machine"] = "plant"
    process: Literal["poisson", "regular"] = "poisson"
    group: Annotated[int, Field(ge=1, le=10_000)] = 1
    until: Duration | None = None
    due_in: Duration | None = None
    cancelled: Share = 0


class Rush(Record):
    """The `[rush]` table, which makes a share of the arrivals urgent."""

    share: Share = 0
    due_in: Duration = 120
    priority: Priority = 5


class Failures(Record):
    """The settings that machine and configuration failures share. Both times are exponentially distributed."""

    mean_time_between: MeanTime
    mean_time_to_repair: MeanTime
    machines: list[Id] | None = None

    @property
    def cycle(self) -> float:
        """The mean time from one failure to the next, including the repair."""
        return self.mean_time_between + self.mean_time_to_repair


class Breakdowns(Failures):
    """The `[failures]` table, for failures of whole machines."""

    resume_share: Share = 0.5


class HeadFailures(Failures):
    """The `[head_failures]` table, for failures of single configurations."""

    heads: list[Id] | None = None


class Rework(Record):
    """The `[rework]` table: the chance that a piece of each kind fails its inspection."""

    manufacturing: Chance = 0
    remanufacturing: Chance = 0


class DurationNoise(Record):
    """The `[noise]` table: how much the real processing times vary."""

    spread: Spread = 0
    remanufacturing_spread: Spread | None = None


class Solver(Record):
    """The `[solver]` table. A setting that is None has the default of `hmrs replay`."""

    first_work: Amount | None = None
    work: Amount | None = None
    delay_per_work: Amount | None = None
    bound_work: Amount = 3.0
    move_cost: Duration | None = None
    frozen_horizon: Duration | None = None
    least_gain: Duration | None = None


class Design(Record):
    """The settings that, together with a seed, determine one scenario."""

    duration: Annotated[Duration, Field(gt=0)] = 480
    plant: PlantSource
    arrivals: Arrivals = Arrivals()
    rush: Rush = Rush()
    failures: Breakdowns | None = None
    head_failures: HeadFailures | None = None
    rework: Rework = Rework()
    noise: DurationNoise = DurationNoise()
    solver: Solver = Solver()
    events: list[dict[str, Any]] = []
    # Saved runs are named after a hash of the design's JSON. A setting that is added later must be left out of that
    # JSON when it is not given, or the runs saved by earlier releases would not be found.
    routings: Routings | None = Field(default=None, exclude_if=lambda table: table is None)
    quantities: Quantities | None = Field(default=None, exclude_if=lambda table: table is None)
    shifts: Shifts | None = Field(default=None, exclude_if=lambda table: table is None)
    due_dates: DueDates | None = Field(default=None, exclude_if=lambda table: table is None)

    @property
    def arrivals_end(self) -> float:
        """The plant time after which no order arrives."""
        return self.duration if self.arrivals.until is None else self.arrivals.until

    @model_validator(mode="after")
    def _draws_only_on_a_generated_plant(self) -> Self:
        for table in ("routings", "quantities", "shifts", "due_dates"):
            if self.plant.file and getattr(self, table):
                raise ValueError(f"{table}: is only for plant.generate; a plant file states its own")
        return self


class Saturation(Record):
    """The `[saturation]` table, which controls the search for the arrival rate that overloads each policy."""

    growth: Annotated[float, Field(gt=0, lt=100)] = 5
    probes: Annotated[int, Field(ge=0, le=20)] = 2


class Threshold(Record):
    """One entry of `[[thresholds]]`: a limit that a policy's result must keep for the campaign to pass."""

    policy: Id
    metric: Literal[Metric, "saturation_rate"]
    against: Id | None = None
    at_most: Limit | None = None
    at_least: Limit | None = None
    where: dict[str, Level] = {}
    confident: bool = False

    @model_validator(mode="after")
    def _is_a_test(self) -> Self:
        if self.at_most is None and self.at_least is None:
            raise ValueError("give at_most, at_least or both")
        if self.metric == "saturation_rate" and (self.against or self.confident or RATE in self.where):
            raise ValueError(f"saturation_rate takes neither against, confident nor a level of {RATE}")
        return self


class Campaign(Design):
    """A whole campaign file: a design, and the policies, seeds and sweep to run it with."""

    format: Literal["hmrs-campaign/1"] = "hmrs-campaign/1"
    description: str = ""
    policies: Annotated[list[Id], Field(min_length=1, max_length=50)] = ["right-shift", "lbbd"]
    """The policies to compare. The first is the baseline."""
    seeds: Annotated[int, Field(ge=1, le=MAX_RUNS)] = 5
    first_seed: Annotated[int, Field(ge=0, le=2**31)] = 0
    sweep: dict[str, Annotated[list[Level], Field(min_length=1)]] = {}
    saturation: Saturation = Saturation()
    thresholds: list[Threshold] = []

    @property
    def seed_range(self) -> range:
        return range(self.first_seed, self.first_seed + self.seeds)

    @property
    def points(self) -> list[Point]:
        """Every combination of the sweep's levels. With no sweep there is one point, which is empty."""
        return [tuple(zip(self.sweep, levels, strict=True)) for levels in product(*self.sweep.values())]

    def design_at(self, point: Point) -> Design:
        """Return the design with the swept settings at the levels of `point`."""
        fields = self.model_dump(include=set(Design.model_fields))
        for factor, level in point:
            table, _, name = factor.rpartition(".")
            (fields[table] if table else fields)[name] = level
        return Design.model_validate(fields)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        runs = math.prod(map(len, self.sweep.values())) * self.seeds * len(self.policies)
        if runs > MAX_RUNS:
            raise ValueError(f"seeds, policies and sweep make {runs:,} runs, past the limit of {MAX_RUNS:,}")
        faults = ["policies: one is listed twice"] * (len(set(self.policies)) < len(self.policies))
        faults += [f"sweep.{factor}: {fault}" for factor in self.sweep if (fault := self._factor_fault(factor))]
        faults += [f"thresholds[{n}].{f}" for n, t in enumerate(self.thresholds) if (f := self._threshold_fault(t))]
        if faults:
            raise ValueError("\n".join(faults))
        return self

    def _factor_fault(self, factor: str) -> str | None:
        table, _, name = factor.rpartition(".")
        if factor != "duration" and not (table in Design.model_fields and isinstance(getattr(self, table), Record)):
            return "is not a setting of a table that this campaign has, such as arrivals.rate"
        if table and name not in (known := type(getattr(self, table)).model_fields):
            return f"[{table}] has no such setting; it has {', '.join(known)}"
        if len(set(self.sweep[factor])) < len(self.sweep[factor]):
            return "a level is listed twice"
        for level in self.sweep[factor]:
            try:
                self.design_at(((factor, level),))
            except ValidationError as error:
                return f"{level!r:.60}: {error.errors()[0]['msg'].removeprefix('Value error, ')}"
        return None

    def _threshold_fault(self, threshold: Threshold) -> str | None:
        for field, policy in (("policy", threshold.policy), ("against", threshold.against)):
            if policy is not None and policy not in self.policies:
                return f"{field}: {policy!r} is not among the policies"
        for factor, level in threshold.where.items():
            if level not in self.sweep.get(factor, ()):
                return f"where: the sweep has no level {level!r:.60} of {factor}"
        if threshold.metric == "saturation_rate" and RATE not in self.sweep:
            return f"metric: saturation_rate needs a sweep of {RATE}"
        return None
