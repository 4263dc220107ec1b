"""The campaign files that come with the package, by name."""

from importlib.resources import files
from pathlib import Path

_FOLDER = Path(str(files(__name__)))

CAMPAIGNS = {path.stem: path for path in sorted(_FOLDER.glob("*.toml"))}
CAMPAIGN_PLANT = _FOLDER / "plant.json"
"""The plant that `plant.file = "bundled"` names. Editing it would change the scenario of every seed."""
