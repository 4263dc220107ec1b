"""Explicit times, laid out as someone would guess."""

import json

import pytest

from adapters.files.plants import read_plant
from scheduler import InputError

MACHINES = [{"id": name, "configurations": [{"id": "mill"}, {"id": "clad"}]} for name in ("M1", "M2")]


def times_read(folder, table):
    (folder / "plant.json").write_text(json.dumps({"machines": MACHINES}), encoding="utf-8")
    (folder / "orders.csv").write_text(table, encoding="utf-8")
    return read_plant(folder / "plant.json", folder / "orders.csv").orders[0].processing_times


@pytest.mark.parametrize(
    "table",
    [
        "id,time_M1_mill,p_M2_clad\nA,5.5,6",
        "id,time:M1:mill,M2/clad time (min)\nA,5.5,6",
        "id,processing_times[M1][mill],processing_time_M2_clad\nA,5.5,6",
        "id,mill@M1,clad on M2\nA,5.5,6",
        "id,processing_times\nA,M1/mill=5.5; M2/clad=6",
        "id,processing_times\nA,M1:mill:5.5|M2:clad:6",
        "id,processing_times\nA,M1.mill=5.5 M2.clad=6",
        'id;times\nA;"M1/mill: 5,5, M2/clad: 6"',
        "id,processing_times\nA,\"{'M1': {'mill': 5.5}, 'M2': {'clad': 6}}\"",
        'id,processing_times\nA,"{""M1/mill"": 5.5, ""M2/clad"": 6}"',
    ],
)
def test_each_layout_gives_the_same_times(tmp_path, table):
    assert times_read(tmp_path, table) == {"M1": {"mill": 5.5}, "M2": {"clad": 6}}


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("id,processing_times\nA,M1/mill=5; M3/mill=6", "'M3/mill' is not a machine/configuration"),
        ("id,processing_times\nA,M1/mill=5; M1/mill=6", "M1/mill twice"),
        ('id,processing_times\nA,"M1/mill=1,234"', "must be a list"),
        ("id,processing_times\nA,M1/mill=5 h", "must be a list"),
        ("id,M1/mill,M2_clad_hours\nA,5,6", r"column C .* did you mean 'M2/clad'"),
    ],
)
def test_no_time_is_dropped_or_guessed(tmp_path, table, cause):
    with pytest.raises(InputError, match=cause):
        times_read(tmp_path, table)
