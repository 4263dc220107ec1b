"""The page's static files, including the Gantt chart that it shares with the reports."""

from functools import cache
from importlib.resources import files

from starlette.responses import Response

from adapters.reports.gantt import gantt_script, gantt_style

_MEDIA_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


@cache
def assets() -> dict[str, str]:
    """Return the text of every static file, by file name. Only these names are ever served."""
    own = {file.name: file for file in (files("adapters.web") / "static").iterdir()}
    texts = {name: file.read_text(encoding="utf-8") for name, file in own.items() if _ending(name) in _MEDIA_TYPES}
    return texts | {"gantt.js": gantt_script(), "gantt.css": gantt_style()}


def asset(name: str, code: int = 200, headers: dict[str, str] | None = None) -> Response:
    """Return an HTTP response that carries the static file `name`."""
    return Response(assets()[name], code, headers, _MEDIA_TYPES[_ending(name)])


def _ending(name: str) -> str:
    return name.rpartition(".")[2]
