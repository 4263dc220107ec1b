import re
from pathlib import Path

from adapters.files.events import read_events
from adapters.files.plants import read_plant
from adapters.files.tables.columns import Headings
from adapters.files.tables.orders import ORDERS
from scheduler.model.orders import steps_of
from tests.support.starter import saved

MANUAL = "".join(
    (Path(__file__).parents[3] / f"docs/reference/{page}.md").read_text("utf-8") for page in ("files", "tables")
)


def test_the_examples_of_the_manual_read_as_it_says(tmp_path):
    plant_text, event_lines = re.findall(r"```json\n(.*?)```", MANUAL, re.DOTALL)
    *order_tables, export, event_table = re.findall(r"```csv\n(.*?)```", MANUAL, re.DOTALL)
    path = saved(tmp_path / "plant.json", plant_text)
    by_product, in_columns, in_rows = (read_plant(path, saved(tmp_path / "o.csv", t)).orders[-1] for t in order_tables)
    assert (by_product.id, read_plant(path).plant_time(by_product.due)) == ("0012", 480)
    assert in_columns == in_rows
    assert read_plant(path).instant(480).isoformat() == "2026-01-05T14:00:00+01:00"
    routed = read_plant(path, saved(tmp_path / "o.csv", export))
    order, shaft = routed.orders[-1], routed.products[-1]
    assert (order.id, order.quantity, routed.due_time(order.due)) == ("WO-8", 12, 5 * 1440 - 360)
    assert [step[1:] for step in steps_of(order)] == [step[1:] for step in steps_of(shaft)]
    lines = read_events(saved(tmp_path / "e.jsonl", event_lines), read_plant(path))
    rows = read_events(saved(tmp_path / "e.csv", event_table), read_plant(path))
    assert lines[1] == rows[1]
    assert [(item.order, item.quantity) for item in rows[2].produced] == [("WO-7", 9), ("O3", 4)]


def test_the_headings_of_the_manual_are_known():
    table = MANUAL.split("### Headings")[1].split("\n\n")[2]
    rows = [re.findall(r"`(.*?)`", row) for row in table.splitlines()[2:]]
    headings = Headings(ORDERS.fields, None, {})
    assert len(rows) == 10
    assert [{headings.column(0, name).field for name in row} for row in rows] == [{row[0]} for row in rows]
