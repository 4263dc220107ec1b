import json

import pytest

from adapters.files.decoding import decode, read_bytes
from adapters.files.documents import parse_json, read_toml
from adapters.files.events import read_events
from adapters.files.json_limits import MAX_DEPTH
from adapters.files.options import TableOptions
from adapters.files.plants import problem_of, read_plant, read_schedule
from scheduler import InputError
from tests.support.starter import PLANT, plant_document, saved

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def refusal(path, read=read_plant):
    with pytest.raises(InputError) as error:
        read(path)
    return str(error.value)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_json_and_toml_read_the_same_in_every_encoding(tmp_path, encoding):
    text = json.dumps(plant_document(name="Gehäuse Müller"), ensure_ascii=False, indent=1).replace("\n", "\r\n")
    plant = read_plant(saved(tmp_path / "plant.json", text.encode(encoding)))
    assert plant == read_plant(PLANT).model_copy(update={"name": "Gehäuse Müller"})
    assert read_toml(saved(tmp_path / "a.toml", 'name = "Müller"\r\n'.encode(encoding))) == {"name": "Müller"}


@pytest.mark.parametrize(("name", "page"), [("Корпус", "cp1251"), ("Hřídel", "cp1250"), ("歯車", "cp932")])
def test_a_code_page_is_found_from_known_names_or_given(name, page):
    data = f"id,product\n1,{name}\n".encode(page)
    assert name in decode(data, "t.csv", known_names={name})
    assert name in decode(data, "t.csv", page)


@pytest.mark.parametrize("data", ["a\n Корпус".encode("cp1251"), "Gehäuse\n".encode() + "Müller".encode("cp1252")])
def test_text_that_no_western_code_page_explains_asks_for_the_encoding(data):
    with pytest.raises(InputError, match=r"t.csv: line 2: .*--encoding"):
        decode(data, "t.csv")


def test_all_faults_come_together_with_field_cause_and_suggestion(tmp_path):
    document = plant_document(time_unit="minutes")
    document["machines"][0]["configurations"][0]["setup_tme"] = 4
    document["machines"][1]["area"] = -5
    document["orders"][1]["area"] = float("nan")
    assert refusal(saved(tmp_path / "plant.json", document)).split("\n  ") == [
        f"{tmp_path / 'plant.json'}: 4 errors",
        "time_unit: 'minutes' is not one of second, minute, hour; did you mean 'minute'?",
        "machines[cell].configurations[mill].setup_tme: unknown field; did you mean 'setup_time'?",
        "machines[mill].area: must be at least 1e-06, not -5",
        "orders[O2].area: must be a finite number, not NaN",
    ]


def test_a_misspelt_required_field_is_one_fault(tmp_path):
    document = plant_document()
    document["machnes"] = document.pop("machines")
    assert refusal(saved(tmp_path / "p.json", document)).endswith(": machnes: unknown field; did you mean 'machines'?")


def test_letter_case_spaces_and_date_spellings_are_forgiven(tmp_path):
    text = PLANT.read_text(encoding="utf-8").replace('"machines"', '"$schema": "plant.schema.json", "Machines"')
    text = text.replace('"setup_time"', '"Setup Time"').replace('"minute"', '"MINUTE "')
    text = text.replace("2026-01-05T06:00:00Z", "5 Jan 2026 06:00")
    assert read_plant(saved(tmp_path / "p.json", text)) == read_plant(PLANT)


def test_an_ambiguous_date_in_json_names_its_setting(tmp_path):
    path = saved(tmp_path / "p.json", plant_document(orders=[{"id": "A", "product": "flange", "due": "03/04/2026"}]))
    assert "orders[A].due: '03/04/2026' is ambiguous: 3 April 2026 with --date-order dmy" in refusal(path)
    assert read_plant(path, tables=TableOptions(date_order="mdy")).orders[0].due.month == 3


def test_a_fault_inside_an_activity_names_its_place(tmp_path):
    activities = [{"type": "batch", "start": 0, "end": "soon", "configuration": "mill", "orders": []}, {"type": "btch"}]
    path = saved(tmp_path / "s.json", {"makespan": 1, "machines": [{"id": "M1", "activities": activities}]})
    message = refusal(path, read_schedule)
    assert "machines[M1].activities[0].end: must be a number, not 'soon'" in message
    assert "activities[1].type: 'btch' is not one of reconfigure, batch, service; did you mean 'batch'?" in message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("[]", "must be an object, not a list"),
        ('{"format": "hmrs-plant/2", "new": 1}', "format: 'hmrs-plant/2' is newer than this release reads"),
        ('{"format": "hmrs-schedule/1"}', "format: must be 'hmrs-plant/1', not 'hmrs-schedule/1'"),
        ('{"orders": [{"id": "A", "due": 1, "due": 2}]}', "'due' is given twice in the object with id 'A'"),
        ('{"name": "a",\n}', "comma before"),
        ('{\n// note\n"name": "a"}', "line 2, column 1: not valid JSON"),
        ('{"name":\xa0"a"}', "no-break spaces"),
        ('{"name": 0012}', "an id with leading zeros goes in quotes"),
        ('{"name": "a", "machines": [', "it ends too soon"),
        ('{"name": ' + "9" * 5000 + "}", "too many digits"),
        ("[" * 100_000, "nested deeper"),
    ],
    ids=lambda value: value[:20],
)
def test_broken_json_is_refused_with_its_cause(tmp_path, text, cause):
    assert cause in refusal(saved(tmp_path / "p.json", text))


@pytest.mark.parametrize(("given", "kept"), [(1.25, 1.25), (1.0004, 1.0), ("3", 3.0), (2, 2.0)])
def test_processing_times_are_tidied_whether_or_not_they_take_the_quick_path(tmp_path, given, kept):
    orders = [{"id": "A", "processing_times": {"cell": {"mill": given}}}]
    plant = read_plant(saved(tmp_path / "p.json", plant_document(orders=orders)))
    assert plant.orders[0].processing_times == {"cell": {"mill": kept}}


@pytest.mark.parametrize("given", [True, -1, float("inf"), 4294967295])
def test_a_wrong_processing_time_is_named(tmp_path, given):
    orders = [{"id": "A", "processing_times": {"cell": {"mill": given}}}]
    assert "orders[A].processing_times.cell.mill: " in refusal(
        saved(tmp_path / "p.json", plant_document(orders=orders))
    )


def test_nesting_is_limited_but_brackets_in_text_do_not_count():
    assert parse_json("[" * MAX_DEPTH + "]" * MAX_DEPTH, "x")
    assert parse_json(json.dumps(['\\"' + "[" * 99, "\\", "{" * 99]), "x")[2] == "{" * 99
    with pytest.raises(InputError, match="nested deeper"):
        parse_json('{"a":' * MAX_DEPTH + "[]" + "}" * MAX_DEPTH, "x")


def test_missing_and_oversized_files_are_refused(tmp_path):
    assert "cannot be read" in refusal(tmp_path / "absent.json")
    with pytest.raises(InputError, match="larger than the limit"):
        read_bytes(saved(tmp_path / "big", b"x" * 101), limit=100)


@pytest.mark.parametrize("option", ["date_order", "decimal", "timezone", "encoding"])
def test_a_wrong_table_option_names_its_flag(option):
    with pytest.raises(InputError, match=f"--{option.replace('_', '-')}: 'nonsense'"):
        TableOptions(**{option: "nonsense"})


STEP = {"id": "a", "processing_times": {"cell": {"mill": 5}}}
WEEK = [{"days": ["mon"], "from": "06:00", "to": "14:00"}]


@pytest.mark.parametrize(
    ("order", "cause"),
    [
        ({"operations": []}, "operations: a routing needs at least one operation"),
        ({"operations": [STEP, STEP]}, "operations: operation id 'a' is used more than once"),
        (
            {"operations": [{"id": "a", "processing_times": {"oven": {"mill": 5}}}]},
            "operations[a].processing_times: the plant has no machine 'oven'",
        ),
        ({"product": "flange", "quantity": 2.5}, "quantity: must be a whole number of pieces, not 2.5"),
        ({"product": "blade-tip", "machine": "mill"}, "machine: 'mill' has no processing time for any step"),
        ({"product": "flange", "machine": "oven"}, "machine: the plant has no machine 'oven'"),
    ],
)
def test_a_wrong_order_names_its_place_in_a_plant_and_in_events(tmp_path, order, cause):
    order = {"id": "A", **order}
    assert f"p.json: orders[A].{cause}" in refusal(saved(tmp_path / "p.json", plant_document(orders=[order])))
    events = saved(tmp_path / "e.jsonl", {"id": "e1", "type": "order_arrived", "order": order})
    message = refusal(events, lambda path: read_events(path, read_plant(PLANT)))
    assert f"e.jsonl: line 1: event 'e1': order.{cause}" in message


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"timezone": "Europe/Prag"}, "timezone: 'Europe/Prag' is not a time zone"),
        ({"start": "soon"}, "start: must be a date such as 2026-01-05T06:00, not 'soon'"),
        ({"calendar": {"week": WEEK}, "timezone": None}, "calendar.week: clock times need the plant's `timezone`"),
        ({"calendar": {"week": [WEEK[0] | {"to": "25:00"}]}}, "calendar.week[0].to: '25:00' is not a clock time"),
        ({"calendar": {"closed": ["2026-12-24", 5]}}, "calendar.closed[1]: give a date such as 2026-12-25, or"),
        ({"calendar": {"closed": ["03/04/2026"]}}, "calendar.closed[0]: '03/04/2026' is ambiguous"),
        ({"calendar": {"closed": [{"from": "2026-12-24"}]}}, "calendar.closed[0].to: is required"),
        (
            {"calendar": {"week": WEEK, "extra": [{"form": 1, "to": 2}]}},
            "calendar.extra[0].form: unknown field; did you mean 'from'?",
        ),
        ({"calendar": {"closed": [{"from": 2, "to": 1}]}}, "calendar.closed[0]: `to` must come after `from`"),
    ],
)
def test_wrong_working_time_gets_one_message_with_its_place(tmp_path, fields, cause):
    path = saved(tmp_path / "p.json", plant_document(timezone="Europe/Prague") | fields)
    assert f"p.json: {cause}" in refusal(path, lambda path: problem_of(read_plant(path), path))


def test_an_activitys_type_is_read_in_any_letter_case(tmp_path):
    batch = {"type": " BATCH ", "configuration": "c", "orders": ["A"], "start": 0, "end": 5}
    path = saved(tmp_path / "s.json", {"makespan": 5, "machines": [{"id": "M", "activities": [batch]}]})
    assert read_schedule(path).machines[0].activities[0].type == "batch"
