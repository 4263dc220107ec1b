import re
from pathlib import Path

from adapters.files.events import read_events
from adapters.files.plants import read_plant
from tests.support.starter import saved

MANUAL = (Path(__file__).parents[3] / "docs" / "files.md").read_text(encoding="utf-8")


def test_the_examples_of_the_manual_read_as_it_says(tmp_path):
    plant_text, event_lines = re.findall(r"```json\n(.*?)```", MANUAL, re.DOTALL)
    *order_tables, event_table = re.findall(r"```csv\n(.*?)```", MANUAL, re.DOTALL)
    path = saved(tmp_path / "plant.json", plant_text)
    by_product, in_columns, in_rows = (read_plant(path, saved(tmp_path / "o.csv", t)).orders[-1] for t in order_tables)
    assert (by_product.id, read_plant(path).plant_time(by_product.due)) == ("0012", 480)
    assert in_columns == in_rows
    lines = read_events(saved(tmp_path / "e.jsonl", event_lines), read_plant(path))
    rows = read_events(saved(tmp_path / "e.csv", event_table), read_plant(path))
    assert lines[1] == rows[1]
