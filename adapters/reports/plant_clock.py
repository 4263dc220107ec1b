"""The plant's clock as data for a page."""

from datetime import timedelta
from typing import Any

from scheduler.model.plant import Plant


def clock_document(plant: Plant) -> dict[str, Any] | None:
    """Return the data for `PlantClock` in `plant_clock.js`, or None if the plant has no start.

    A plant with no time zone keeps the UTC offset of its start throughout.
    """
    if plant.start is None:
        return None
    offset = plant.start.utcoffset() or timedelta(0)
    return {
        "start_ms": round(plant.start.timestamp() * 1000),
        "offset_ms": round(offset.total_seconds() * 1000),
        "timezone": plant.timezone,
    }
