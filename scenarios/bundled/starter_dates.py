"""The starter files with their dates moved to the present, so that a new user's orders are not already late."""

import re
from datetime import datetime, timedelta

import numpy as np

from scenarios.bundled import STARTER_FILES
from scheduler.model.plant import Plant

_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def starter_texts(now: datetime) -> dict[str, str]:
    """Return the text of each starter file by its name, with the plant starting on the latest working day.

    The starter plant works from Monday to Friday, so every date moves by the same number of working days.
    """
    texts = {path.name: path.read_text(encoding="utf-8") for path in STARTER_FILES}
    plant = Plant.model_validate_json(texts["plant.json"])
    assert plant.start
    day = (now.astimezone(plant.zone) - timedelta(hours=plant.start.hour, minutes=plant.start.minute)).date()
    days = np.busday_count(plant.start.date(), np.busday_offset(day, 0, roll="backward"))

    def moved(date: re.Match[str]) -> str:
        return str(np.busday_offset(np.datetime64(date[0]), days))

    return {name: _DATE.sub(moved, text) for name, text in texts.items()}
