"""The text of a plant that is hashed into the file names of saved benchmark and campaign runs.

A saved run must be found again after an upgrade. So a field that a later release adds to the plant is left out of the
text while it has its default value, and adding such a field needs no change here.
"""

from typing import Any

from pydantic_core import to_json

from scheduler.model.plant import Plant

# The names of runs that are already saved include these fields even at their defaults. Never edit this list.
_ALWAYS_WRITTEN = frozenset(
    "area calendar calibrate change_times description due format head_changer heads height "  # noqa: SIM905
    "initial_configuration kind mount_time name orders pick priority processing_times product products release "
    "service_life service_time setup_time single_order start time_unit travel wait".split()
)


def plant_key_text(plant: Plant) -> str:
    """Return the plant as JSON, without the fields that are at their default and that earlier releases left out."""
    whole, given = plant.model_dump(mode="json"), plant.model_dump(mode="json", exclude_defaults=True)
    return to_json(_without_new_defaults(whole, given)).decode()


def _without_new_defaults(whole: Any, given: Any) -> Any:
    if isinstance(whole, dict):
        return {
            name: _without_new_defaults(value, given[name]) if name in given else value
            for name, value in whole.items()
            if name in given or name in _ALWAYS_WRITTEN
        }
    return list(map(_without_new_defaults, whole, given)) if isinstance(whole, list) else whole
