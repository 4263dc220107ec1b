"""Building HTML in which all text is escaped, and pages that load nothing from elsewhere."""

import base64
import hashlib
import json
from collections.abc import Iterable
from html import escape
from typing import Any

from adapters.reports.gantt import gantt_script, gantt_style, static_text


class Markup(str):
    """A string that is HTML already, which `tag` does not escape again."""


def tag(name: str, *children: object, **attributes: object) -> Markup:
    """Return an HTML element. Write `class_` for `class` and `data_x` for `data-x`. None values are left out."""
    given = {key.rstrip("_").replace("_", "-"): value for key, value in attributes.items() if value is not None}
    opening = "".join(f' {key}="{escape(str(value))}"' for key, value in given.items())
    content = "".join(
        child if isinstance(child, Markup) else escape(str(child)) for child in children if child is not None
    )
    return Markup(f"<{name}{opening}>{content}</{name}>")


def page(title: str, body: Iterable[Markup | None], charts: dict[str, Any]) -> str:
    """Return a self-contained HTML page. `charts` holds the Gantt data for each chart, by its element's id."""
    style, script = gantt_style() + static_text("report.css"), gantt_script() + static_text("report.js")
    policy = f"default-src 'none'; img-src data:; style-src {_digest(style)}; script-src {_digest(script)}"
    data = json.dumps(charts, separators=(",", ":"), ensure_ascii=False).replace("<", "\\u003c")
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            '<link rel="icon" href="data:,">',
            tag("title", title),
            f"<style>{style}</style>\n</head>\n<body>",
            tag("main", *body),
            f'<script type="application/json" id="charts">{data}</script>',
            f"<script>{script}</script>\n</body>\n</html>\n",
        ]
    )


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
