"""A date means the same by whatever route it comes. Plant time 0 is 08:00 in Prague, on 2 March."""

from datetime import date, datetime

import openpyxl
import pytest

from adapters.files.events import read_event_documents, read_events
from adapters.files.plants import read_plant
from tests.adapters.files.shop import SHOP, plant_with, refusal_of
from tests.support.starter import saved
from twin.events.parsing import parse_event

PRAGUE = {"timezone": "Europe/Prague"}
TEN, MIDNIGHT, MIDNIGHT_BEFORE = 120, 960, -480


def in_order_table(folder, text):
    return plant_with(folder, f"id;product;due\nA;pin;{text}", PRAGUE).orders[0]


def in_plant_file(folder, text):
    orders = [{"id": "A", "product": "pin", "due": text}]
    return read_plant(saved(folder / "p.json", SHOP | PRAGUE | {"orders": orders})).orders[0]


def in_json_event(folder, text):
    event = {"id": "e", "type": "order_arrived", "order": {"id": "A", "product": "pin", "due": text}}
    return parse_event(read_event_documents(saved(folder / "e.jsonl", event))[0]).order


def in_event_table(folder, text):
    table = saved(folder / "e.csv", f"type;order;product;due\norder_arrived;A;pin;{text}")
    return read_events(table, plant_with(folder, None, PRAGUE))[0].order


def in_published_table(folder, text):
    table = saved(folder / "e.csv", f"type;order;product;due\norder_arrived;A;pin;{text}")
    return parse_event(read_event_documents(table)[0]).order


@pytest.mark.parametrize("route", [in_order_table, in_plant_file, in_json_event, in_event_table, in_published_table])
def test_a_due_date_is_the_same_by_every_route(tmp_path, route):
    plant = plant_with(tmp_path, None, PRAGUE)
    expected = {
        **dict.fromkeys(["2026-03-02 10:00", "2 Mar 2026 10:00", "2026-03-02T09:00Z", "02.03.2026 11:00 +02:00"], TEN),
        **dict.fromkeys(["1772442000", "1772442000000"], TEN),
        **dict.fromkeys(["2026-03-02", "02.03.2026", "2026-03-02T24:00", "02.03.2026 24:00:00"], MIDNIGHT),
        **dict.fromkeys(["31.12.9999", "9999-12-31", "12/31/9999 23:59:59", "31.12.9999 24:00"]),
        "2026-03-02 00:00": MIDNIGHT_BEFORE,
        "29.03.2026": MIDNIGHT + 27 * 1440 - 60,
    }
    dues = {text: route(tmp_path, text).due for text in expected}
    assert {text: due and plant.due_time(due) for text, due in dues.items()} == expected


@pytest.mark.parametrize("route", [in_order_table, in_event_table, in_published_table])
def test_a_table_takes_dates_as_digits_and_knows_unset_ones(tmp_path, route):
    plant = plant_with(tmp_path, None, PRAGUE)
    assert plant.due_time(route(tmp_path, "20260302").due) == MIDNIGHT
    unset = ["99991231", "2958465", "00000000", "00.00.0000", "1753-01-01", "0001-01-01", "1900-01-01 00:00"]
    assert [text for text in unset if route(tmp_path, text).due is not None] == []


def test_a_far_date_does_not_turn_its_column_into_plant_times(tmp_path):
    plant = plant_with(tmp_path, "id,product,due\nA,pin,20260302\nB,pin,99991231\nC,pin,20310101\nD,pin,1900000000")
    assert plant.due_time(plant.orders[0].due) == 17 * 60


@pytest.mark.parametrize(
    ("plant", "options", "hours_east"),
    [
        ({}, {}, 0),
        ({"start": "2026-03-02T09:00:00+02:00"}, {}, 2),
        (PRAGUE, {}, 1),
        (PRAGUE, {"timezone": "America/New_York"}, -5),
    ],
)
def test_a_day_is_released_at_its_start_and_due_at_its_end(tmp_path, plant, options, hours_east):
    plant = plant_with(tmp_path, "id,product,release,due\nA,pin,2026-03-03,2026-03-03", plant, **options)
    start = (17 - hours_east) * 60
    assert (plant.plant_time(plant.orders[0].release), plant.due_time(plant.orders[0].due)) == (start, start + 1440)


def test_a_date_cell_is_a_whole_day_unless_it_shows_a_time(tmp_path):
    book = openpyxl.Workbook()
    dues = [date(2026, 3, 2), datetime(2026, 3, 2), datetime(2026, 3, 2, 10), datetime(2026, 3, 2), date.max]
    for row in [["id", "product", "due"], *([f"W{number}", "pin", due] for number, due in enumerate(dues))]:
        book.active.append(row)
    book.active["C4"].number_format = book.active["C5"].number_format = '[$-th-TH]d"th" mmm yyyy'
    book.save(tmp_path / "o.xlsx")
    plant = plant_with(tmp_path, tmp_path / "o.xlsx", PRAGUE)
    assert [o.due and plant.due_time(o.due) for o in plant.orders] == [MIDNIGHT, MIDNIGHT_BEFORE, TEN, MIDNIGHT, None]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("time", "02.03.2026 10:00"),
        ("time", "1772442000"),
        ("time", "1772442000000"),
        ("date,time", "2026-03-02,10:00"),
    ],
)
def test_an_events_time_may_be_any_date(tmp_path, heading, cells):
    plant = plant_with(tmp_path, None, PRAGUE)
    table = saved(tmp_path / "e.csv", f"type,machine,{heading}\nmachine_up,saw,{cells}")
    for event in (read_events(table, plant)[0], parse_event(read_event_documents(table)[0])):
        assert (event.time, plant.plant_time(event.timestamp)) == (None, TEN)


def test_the_start_and_the_calendars_take_every_spelling(tmp_path):
    def plant(start, day, since, until):
        calendar = {"closed": [day, {"from": since, "to": until}]}
        machines = [machine | {"calendar": calendar} for machine in SHOP["machines"]]
        document = SHOP | PRAGUE | {"start": start, "calendar": calendar, "machines": machines}
        return read_plant(saved(tmp_path / "p.json", document)).to_document()

    clean = plant("2026-03-02T00:00:00+01:00", "2026-12-25", "2026-12-31T12:00", "2027-01-03T00:00")
    assert plant("1 March 2026 24:00", "25.12.2026", "31.12.2026 12:00", "2 Jan 2027 24:00") == clean
    assert plant("2026-03-01T24:00", "Dec 25, 2026", "2026/12/31 12:00", "2027-01-02T24:00") == clean


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ("due\nA,pin,2026-03-02 24:30", "column C (due): '2026-03-02 24:30' is neither a number nor a date"),
        ("due\nA,pin,2026-10-25 02:30", "column C (due): clocks in Europe/Prague change at 2026-10-25 02:30"),
        ("release\nA,pin,31.12.9999", "column C (release): 9999-12-31T00:00:00+01:00 is too far from the plant's"),
        ("due,due time\nA,pin,,10:00", "column C (due): is required, since column D (due time) gives its time"),
        ("due,due time\nA,pin,2026-03-02 09:00,10:00", "column C (due): must be a date with no time"),
    ],
)
def test_a_date_that_cannot_be_placed_names_its_cell(tmp_path, cells, cause):
    assert f"row 2, {cause}" in refusal_of(tmp_path, f"id,product,{cells}", PRAGUE)


def test_a_number_that_may_be_a_spreadsheets_date_is_quoted_in_full(tmp_path):
    assert "46085.28125 is ambiguous" in refusal_of(tmp_path, "id,product,due\nA,pin,46085.28125")
