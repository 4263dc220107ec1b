"""The paper's sensitivity analysis (section 6.3), which varies one factor at a time on generated plants."""

from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from scenarios.generator import PlantOptions, Size, generate
from scenarios.table import Cell, ResultColumn, ResultTable, percent
from scheduler.checking.checker import check_schedule
from scheduler.errors import InputError, NoScheduleError
from scheduler.model.plant import Plant
from scheduler.model.schedule import Schedule

Solver = Callable[[Plant, Schedule | None], Schedule]
"""A function that solves a plant, warm-started from the schedule if one is given."""


class Factor(NamedTuple):
    """One factor of the study, with the value of each of its levels by the level's name."""

    name: str
    argument: str
    """The argument of `generate` that the factor sets."""
    levels: dict[str, float]
    reference: str
    """The level that the others are compared with."""


class LevelResult(NamedTuple):
    """The means over the seeds at one level of one factor. `gap` is the proven gap in percent."""

    factor: str
    level: str
    makespan: float
    lower_bound: float
    gap: float
    change: float
    """The percentage by which the makespan differs from that at the factor's reference level."""


def paper_factors(size: Size) -> list[Factor]:
    """Return the seven factors around this size. At 50-5-5 their levels are the paper's."""

    def counts(name: str, argument: str, base: int, *levels: int) -> Factor:
        return Factor(name, argument, {str(level): level for level in sorted({base, *levels})}, str(base))

    scales = {"-50%": 0.5, "0": 1.0, "+50%": 1.5}
    per_machine, machines = size.configurations, size.machines
    return [
        counts(
            "Configurations per machine",
            "configurations",
            per_machine,
            round(0.6 * per_machine),
            round(1.4 * per_machine),
        ),
        counts("Machines", "machines", machines, round(1.4 * machines), 2 * machines),
        Factor("Eligible configurations", "eligibility", {"30%": 0.3, "50%": 0.5, "70%": 0.7}, "30%"),
        Factor("Change times", "change_scale", scales, "0"),
        Factor("Setup times", "setup_scale", scales, "0"),
        Factor("Processing area", "area_scale", scales, "0"),
        Factor("Processing time variance", "variance_scale", scales, "0"),
    ]


class Study:
    """The solves of a study. Every level uses the same seeds, and a plant that factors share is solved once."""

    def __init__(self, size: Size, seeds: Sequence[int]) -> None:
        if not size.orders:
            raise InputError("size: the study needs at least one order")
        self.factors, self.seeds = paper_factors(size), seeds
        self._base: dict[str, Any] = size._asdict() | vars(PlantOptions())
        self._settings = list(dict.fromkeys(self._setting(f, level) for f in self.factors for level in f.levels))
        for setting in map(dict, self._settings):
            Size(*(setting[name] for name in Size._fields)).checked()

    @property
    def solves(self) -> int:
        """The number of solves that `run` makes."""
        return len(self._settings) * len(self.seeds)

    def run(self, solve: Solver) -> list[LevelResult]:
        """Solve every plant, and return a result for each level of each factor."""
        solved = {
            setting: [solve_and_check(generate(seed=seed, **dict(setting)), solve) for seed in self.seeds]
            for setting in self._settings
        }
        points = []
        for factor in self.factors:
            reference = fmean(s.makespan for s in solved[self._setting(factor, factor.reference)])
            for level in factor.levels:
                schedules = solved[self._setting(factor, level)]
                makespan, bound = fmean(s.makespan for s in schedules), fmean(s.lower_bound or 0 for s in schedules)
                gap = 100 * fmean(s.gap or 0 for s in schedules)
                change = percent(makespan - reference, reference)
                points.append(LevelResult(factor.name, level, makespan, bound, gap, change))
        return points

    def _setting(self, factor: Factor, level: str) -> tuple[tuple[str, Any], ...]:
        return tuple((self._base | {factor.argument: factor.levels[level]}).items())


def solve_and_check(plant: Plant, solve: Solver, previous: Schedule | None = None) -> Schedule:
    """Solve the plant and check the schedule. Raises `NoScheduleError` if the check fails."""
    schedule = solve(plant, previous)
    if faults := check_schedule(plant, schedule):
        raise NoScheduleError(f"{schedule.method} gave a schedule that fails its check: {'; '.join(faults[:5])}")
    return schedule


def study_table(points: list[LevelResult], title: str) -> ResultTable:
    """Return one row for each level of each factor."""
    figures = [ResultColumn(name, 2) for name in ("Makespan", "Bound", "Gap %", "Makespan change %")]
    rows: list[list[Cell]] = [list(point) for point in points]
    return ResultTable("sensitivity", title, [ResultColumn("Factor"), ResultColumn("Level"), *figures], rows)
