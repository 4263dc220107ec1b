"""The sensitivity study of a user's own plant, which solves the plant with one thing changed at a time."""

from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any, NamedTuple

from pydantic import ValidationError

from adapters.experiments.sensitivity.study import Solver, solve_and_check
from scenarios.table import Cell, ResultColumn, ResultTable, percent
from scheduler.model.plant import Plant
from scheduler.model.schedule import Schedule

Document = dict[str, Any]

_SCALES = {"-50%": 0.5, "+50%": 1.5}
_ORDERS_NAMED = 3


class Variant(NamedTuple):
    """One change to a plant. `change` edits the plant's JSON document in place."""

    factor: str
    level: str
    change: Callable[[Document], None]


class VariantResult(NamedTuple):
    """The schedule of one variant and its gain. `flag` says why the variant cannot be compared, if so."""

    factor: str
    level: str
    schedule: Schedule | None
    gain: float | None = None
    """The makespan saved, in percent. None if the variant is flagged."""
    proven_gain: float | None = None
    """The saving against the original plant's lower bound, in percent, or None if there is none."""
    flag: str = ""


def variants_of(plant: Plant) -> list[Variant]:
    """List the paper's factors that apply to this plant and need no processing times that it lacks."""
    machines = [machine.spelled_out() for machine in plant.machines]
    configurations = [configuration for machine in machines for configuration in machine.configurations]
    scalable = [
        ("Change times", _scale_changes, any(c.mount_time or any(c.change_times.values()) for c in configurations)),
        ("Setup times", _scale_setups, any(c.setup_time for c in configurations)),
        ("Processing area", _scale_areas, any(machine.area for machine in machines)),
    ]
    return [
        Variant(factor, level, partial(change, scale))
        for factor, change, applies in scalable
        for level, scale in _SCALES.items()
        if applies
    ] + [Variant("One more machine", f"like {m.id}", partial(_add_copy, m.id)) for m in plant.machines]


def solve_variants(plant: Plant, solve: Solver) -> list[VariantResult]:
    """Solve the plant and each variant, and return the results with the unchanged plant first.

    All are warm-started from the same first schedule, so that all get the same effort.
    """
    first = solve_and_check(plant, solve)
    base = solve_and_check(plant, solve, first)
    results = [VariantResult("The plant as it is", "", base)]
    for factor, level, change in variants_of(plant):
        document = plant.to_document()
        change(document)
        try:
            variant = Plant.model_validate(document)
        except ValidationError as error:
            cause = error.errors()[0]["msg"].removeprefix("Value error, ").split("\n")[0]
            results.append(VariantResult(factor, level, None, flag=f"not a valid plant: {cause}"))
        else:
            results.append(_compare(factor, level, solve_and_check(variant, solve, first), base))
    return results


def _compare(factor: str, level: str, schedule: Schedule, base: Schedule) -> VariantResult:
    left, left_before = ({entry.order for entry in s.unscheduled} for s in (schedule, base))
    if left - left_before:
        return VariantResult(factor, level, schedule, flag=f"leaves unscheduled: {_listed(left - left_before)}")
    if left != left_before:
        return VariantResult(
            factor, level, schedule, flag=f"more work, as it also makes: {_listed(left_before - left)}"
        )
    proven = percent((base.lower_bound or 0) - schedule.makespan, base.makespan)
    gain = percent(base.makespan - schedule.makespan, base.makespan)
    return VariantResult(factor, level, schedule, gain, proven if proven > 0 else None)


def _listed(orders: set[str]) -> str:
    more = f" and {len(orders) - _ORDERS_NAMED} more" if len(orders) > _ORDERS_NAMED else ""
    return ", ".join(sorted(orders)[:_ORDERS_NAMED]) + more


def _scale_changes(scale: float, plant: Document) -> None:
    for machine in plant["machines"]:
        # The document already lists the change times that follow from a head changer.
        machine.pop("head_changer", None)
        for configuration in machine["configurations"]:
            configuration["mount_time"] *= scale
            configuration["change_times"] = {to: time * scale for to, time in configuration["change_times"].items()}


def _scale_setups(scale: float, plant: Document) -> None:
    for machine in plant["machines"]:
        for configuration in machine["configurations"]:
            configuration["setup_time"] *= scale


def _scale_areas(scale: float, plant: Document) -> None:
    for machine in plant["machines"]:
        if "area" in machine:
            machine["area"] *= scale


def _add_copy(original: str, plant: Document) -> None:
    machines = {machine["id"]: machine for machine in plant["machines"]}
    copy = next(name for number in count(1) if (name := f"extra-{number}") not in machines)
    plant["machines"].append(machines[original] | {"id": copy})
    for part in (*plant["products"], *plant["orders"]):
        for step in part.get("operations", [part]):
            if original in (times := step.get("processing_times", {})):
                times[copy] = times[original]


def variants_table(plant: Plant, results: list[VariantResult]) -> ResultTable:
    """Return one row for each result, with notes on how to read the gains."""
    has_dues = any(order.due is not None for order in plant.orders)
    names = ["Makespan", "Bound", *(["Weighted tardiness"] if has_dues else []), "Gain %", "Proven gain %"]
    rows: list[list[Cell]] = []
    for factor, level, schedule, *verdict in results:
        figures = [schedule.makespan, schedule.lower_bound, schedule.weighted_tardiness] if schedule else [None] * 3
        rows.append([factor, level, *figures[: 3 if has_dues else 2], *verdict])
    notes = [
        "Gain: the makespan saved. Proven gain: what is saved even against the bound of the plant as it is.",
        "Configurations, eligibility and time variance are not varied: that needs times which the plant does not give.",
    ]
    if has_dues:
        notes.append("Plans put tardiness first, so a variant may spend its advantage there and not on the makespan.")
    if (base := results[0].schedule) and base.unscheduled:
        notes.append(
            f"No figure includes what the plant cannot make now: {_listed({u.order for u in base.unscheduled})}."
        )
    columns = [
        ResultColumn("Factor"),
        ResultColumn("Level"),
        *(ResultColumn(name, 2) for name in names),
        ResultColumn("Flag"),
    ]
    return ResultTable("sensitivity", f"What-if answers for {plant.name}", columns, rows, notes)
