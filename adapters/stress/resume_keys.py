"""The hashes that name a saved run.

They cover everything that the run depends on, and stay the same across releases.
"""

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
    """Hash a design with its plant and its event log.

    Dates are hashed as the plant reads them, so a due date of a whole day differs from that day's first instant.
    """
    if loaded is None:
        return "hostile"
    reader = whole_plant(loaded, 0) if loaded.logged else None
    logged = [event.with_definite_dates(reader).canonical_json() for event in loaded.logged if reader]
    return digest(loaded.design.model_dump_json(), _plant_text(loaded.plant) if loaded.plant else "", *logged)


def policy_digest(name: str) -> str:
    """Return a built-in policy's name, or a hash of the name and source file of a user's policy."""
    with suppress(OSError, TypeError):
        if name != BOUND and ":" in name:
            return digest(name, Path(inspect.getfile(type(find_policy(name)))).read_bytes().hex())
    return name


def digest(*texts: str) -> str:
    """Return the SHA-256 of the texts, in hexadecimal."""
    return hashlib.sha256(json.dumps(texts).encode()).hexdigest()


def _plant_text(plant: Plant) -> str:
    orders = [with_definite_dates(order, plant, "release", "due") for order in plant.orders]
    return plant_key_text(plant.model_copy(update={"orders": orders}))
