"""The measured durations as documents. A bias of 0.3 means 30% slower than the plant file says."""

from functools import lru_cache
from typing import Any

from scheduler.model.plant import MAX_MACHINES
from twin.state.durations import DurationEstimate, by_scope, closest, estimates_of, whole_estimate
from twin.state.shop_state import MachineState, ShopState

DURATIONS_FORMAT = "hmrs-durations/1"


def machine_durations(machine: MachineState) -> dict[str, Any] | None:
    """Return the figures of a machine as a whole, or None until it has enough timed batches."""
    return _figures(whole) if machine.measured and (whole := _whole_estimate(machine.measured)) else None


def duration_rows(state: ShopState) -> list[dict[str, Any]]:
    """Return a row for each machine as a whole, then for each of its configurations followed by its products."""
    rows = []
    for name, machine in zip(state.shop.machine_ids, state.machines, strict=True):
        in_force = by_scope(machine.estimates)
        for estimate in sorted(_estimates_of(machine.measured), key=lambda e: (e.configuration or "", e.product or "")):
            place = {"machine": name, "configuration": estimate.configuration, "product": estimate.product}
            factor = closest(in_force, (estimate.configuration, estimate.product)).factor
            more = {"stated_spread": estimate.stated_spread, "planned_bias": round(factor - 1, 3)}
            rows.append(place | _figures(estimate) | more)
    return rows


def durations_document(state: ShopState) -> dict[str, Any]:
    """Return the document that the service gives at `/durations`."""
    return {"format": DURATIONS_FORMAT, "learned_times": state.plans_on_learned_times, "rows": duration_rows(state)}


def _figures(estimate: DurationEstimate) -> dict[str, Any]:
    return {"batches": estimate.batches, "bias": round(estimate.ratio - 1, 3), "spread": estimate.spread}


# The estimates are cached, because they are published every second and change far less often.
_estimates_of = lru_cache(maxsize=MAX_MACHINES)(estimates_of)
_whole_estimate = lru_cache(maxsize=MAX_MACHINES)(whole_estimate)
