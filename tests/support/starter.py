"""The starter files of `hmrs init`, as small inputs for tests."""

import json

from scenarios.bundled import STARTER_FILES

PLANT, ORDERS, EVENTS = STARTER_FILES


def plant_document(**changes):
    return json.loads(PLANT.read_text(encoding="utf-8")) | changes


def saved(path, content):
    """Write bytes, text or a JSON document, and return the path."""
    text = content if isinstance(content, str | bytes) else json.dumps(content, ensure_ascii=False)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path
