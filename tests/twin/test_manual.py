"""The manual's pages on events, revisions and policies agree with the code."""

import json
import re
from pathlib import Path

from twin import Revision, parse_event
from twin.events.base import BaseEvent
from twin.events.parsing import EVENT_TYPES
from twin.rescheduling.policies import POLICIES


def page(name):
    return (Path(__file__).parents[2] / "docs" / name).read_text(encoding="utf-8")


def table_rows(name, heading):
    """Return the cells of each row in the first table under a heading."""
    table = re.search(r"(?:^\|.*\n)+", page(name).partition(f"## {heading}\n")[2], re.MULTILINE)[0]
    return [row.strip("| ").split(" | ") for row in table.splitlines()[2:]]


def names_in(cell):
    return re.findall(r"`([\w-]+)`", cell)


def test_the_example_of_a_policy_runs():
    (example,) = re.findall(r"```python\n(.*?)```", page("researcher/policies.md"), re.DOTALL)
    exec(example, {})


def test_every_built_in_policy_is_listed():
    listed = [names_in(row[0])[0] for row in table_rows("researcher/policies.md", "Built-in policies")]
    assert sorted(listed) == sorted(POLICIES)


def test_every_event_type_is_listed_with_its_fields():
    listed = {
        names_in(kind)[0]: set(names_in(fields)) for kind, fields, _ in table_rows("reference/events.md", "Types")
    }
    not_for_senders = {*BaseEvent.model_fields, "started"}
    assert listed == {kind: model.model_fields.keys() - not_for_senders for kind, model in EVENT_TYPES.items()}


def test_the_example_events_are_valid():
    blocks = "".join(re.findall(r"```json\n(.*?)```", page("reference/events.md"), re.DOTALL))
    documents = [json.loads(text) for text in re.split(r"\n(?=\{)", blocks)]
    assert len([parse_event(document) for document in documents if "type" in document]) == 3


def test_every_field_of_a_revision_is_listed():
    listed = {name for row in table_rows("reference/twin.md", "Revisions") for name in names_in(row[0])}
    assert listed == Revision.model_fields.keys() - {"caused_by"}  # The schedule has that one beside `explanation`.
