"""The bundled campaigns."""

from importlib.resources import files
from pathlib import Path

CAMPAIGNS = {path.stem: path for path in sorted(Path(str(files(__name__))).glob("*.toml"))}
