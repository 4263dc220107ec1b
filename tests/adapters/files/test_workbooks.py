import csv
import io
import zipfile
from datetime import datetime, timedelta

import openpyxl
import pytest

from adapters.files.options import TableOptions
from adapters.files.plants import read_plant
from adapters.files.tables import workbooks
from adapters.files.tables.dispatch_list import write_dispatch_list
from scheduler import InputError, Plant, Schedule
from tests.support.starter import PLANT, plant_document, saved


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell in sheet["A"]:
            cell.number_format = "0000"
    book.save(path)
    return path


def test_typed_cells_keep_their_meaning(tmp_path):
    rows = [["Week 3"], [], ["ID", "Due", "cell/mill"], [12, datetime(2026, 1, 5, 10), timedelta(hours=1.5)]]
    plant = read_plant(PLANT, workbook(tmp_path / "o.xlsx", notes=[["Read me"]], week=rows))
    order = plant.orders[-1]
    assert (order.id, plant.plant_time(order.due), order.processing_times) == ("0012", 240, {"cell": {"mill": 90}})


def test_two_possible_sheets_ask_for_a_choice(tmp_path):
    path = workbook(tmp_path / "o.xlsx", **{name: [["id", "product"], [name, "flange"]] for name in ("old", "new")})
    with pytest.raises(InputError, match=r"'old', 'new' .* --sheet"):
        read_plant(PLANT, path)
    assert read_plant(PLANT, path, TableOptions(sheet="New")).orders[-1].id == "new"


def test_cells_without_a_usable_value_are_named(tmp_path):
    rows = [
        ["id", "product", "area"],
        ["A", "flange", "=1+2"],
        ["B", "flange", "#REF!"],
        ["C", datetime(2026, 1, 2), 1],
    ]
    with pytest.raises(InputError) as error:
        read_plant(PLANT, workbook(tmp_path / "o.xlsx", orders=rows))
    assert "row 2, column C (area): its formula has no saved result" in str(error.value)
    assert "row 3, column C (area): holds the error #REF!" in str(error.value)
    assert "row 4, column B (product): the spreadsheet made this a date" in str(error.value)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b" " * 2**21, "unpacks past the limit"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]>', "entities"),
        (b"x", "not a readable"),
    ],
    ids=["swelling", "entities", "damaged"],
)
def test_a_harmful_or_damaged_workbook_is_refused(tmp_path, monkeypatch, content, cause):
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "o.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", content)
    with pytest.raises(InputError, match=cause):
        read_plant(PLANT, tmp_path / "o.xlsx")


def test_a_truncated_workbook_is_refused(tmp_path):
    whole = workbook(tmp_path / "o.xlsx", orders=[["id", "product"]]).read_bytes()
    with pytest.raises(InputError, match="not a readable xlsx"):
        read_plant(PLANT, saved(tmp_path / "cut.xlsx", whole[:900]))


IDS = ["=1+1", "+2", "-3", "@SUM(A1)", " =4", "a;=5", "0012", "#REF!"]


@pytest.fixture
def dispatched():
    plant = Plant.model_validate(plant_document(orders=[{"id": name, "product": "flange", "due": 10} for name in IDS]))
    batch = {"type": "batch", "id": "B1", "configuration": "pallet", "orders": IDS, "start": 0, "end": 30.5}
    return plant, Schedule.model_validate({"makespan": 30.5, "machines": [{"id": "mill", "activities": [batch]}]})


def test_no_cell_of_a_dispatch_workbook_is_a_formula(tmp_path, dispatched):
    write_dispatch_list(tmp_path / "d.xlsx", *dispatched)
    header, *rows = openpyxl.load_workbook(tmp_path / "d.xlsx").active.iter_rows()
    lines = [{name.value: cell for name, cell in zip(header, row, strict=True)} for row in rows]
    assert [(line["order"].value, line["order"].data_type) for line in lines] == [(name, "s") for name in IDS]
    assert (lines[0]["late_by"].value, lines[0]["end_at"].value) == (20.5, datetime(2026, 1, 5, 6, 30, 30))


@pytest.mark.parametrize(("decimal_comma", "delimiter", "end"), [(False, ",", "30.5"), (True, ";", "30,5")])
def test_no_cell_of_a_dispatch_csv_is_a_formula(tmp_path, dispatched, decimal_comma, delimiter, end):
    write_dispatch_list(tmp_path / "d.csv", *dispatched, decimal_comma=decimal_comma)
    lines = list(csv.DictReader(io.StringIO((tmp_path / "d.csv").read_text("utf-8-sig")), delimiter=delimiter))
    assert [line["order"] for line in lines] == ["'=1+1", "'+2", "'-3", "'@SUM(A1)", "' =4", "a;'=5", "0012", "#REF!"]
    assert lines[0]["end"] == end
