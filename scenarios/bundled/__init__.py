"""The demo's plant and shift, and the starter files of `hmrs init`."""

from importlib.resources import files
from pathlib import Path

_FOLDER = Path(str(files(__name__)))

DEMO_PLANT = _FOLDER / "plant.json"
DEMO_EVENTS = _FOLDER / "events.jsonl"
STARTER_FILES = tuple(_FOLDER / "starter" / name for name in ("plant.json", "orders.csv", "events.jsonl"))
