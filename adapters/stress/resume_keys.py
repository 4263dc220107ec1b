"""The name of a saved run, made from all that settles it. A release that adds fields keeps the names that it finds."""

import hashlib
import inspect
import json
from contextlib import suppress
from pathlib import Path

from adapters.experiments.plant_keys import plant_key_text
from adapters.user_policies import find_policy
from scenarios.stress.drawing import LoadedDesign, whole_plant
from scenarios.stress.runs import BOUND
from scheduler.model.plant import Plant
from twin.events.base import with_definite_dates


def design_digest(loaded: LoadedDesign | None) -> str:
    """Dates count as the plant reads them, so a day and its first instant are different due dates."""
    if loaded is None:
        return "hostile"
    reader = whole_plant(loaded, 0) if loaded.logged else None
    logged = [event.with_definite_dates(reader).canonical_json() for event in loaded.logged if reader]
    return digest(loaded.design.model_dump_json(), _plant_text(loaded.plant) if loaded.plant else "", *logged)


def policy_digest(name: str) -> str:
    with suppress(OSError, TypeError):
        if name != BOUND and ":" in name:
            return digest(name, Path(inspect.getfile(type(find_policy(name)))).read_bytes().hex())
    return name


def digest(*texts: str) -> str:
    return hashlib.sha256(json.dumps(texts).encode()).hexdigest()


def _plant_text(plant: Plant) -> str:
    orders = [with_definite_dates(order, plant, "release", "due") for order in plant.orders]
    return plant_key_text(plant.model_copy(update={"orders": orders}))
