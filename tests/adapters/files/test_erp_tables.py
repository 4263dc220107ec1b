"""Headings, quantities, statuses and chosen machines, as an ERP system exports them."""

import json
import subprocess
import sys

import pytest
from structlog.testing import capture_logs

from adapters.files.tables import orders as order_tables
from adapters.files.tables.erp_headings import folded
from adapters.files.tables.event_columns import EVENTS
from tests.adapters.files.shop import SHOP, orders_in, refusal_of
from tests.support.cli import hmrs
from tests.support.starter import saved

FOUR_PINS = [{"id": "W1", "product": "pin", "quantity": 4, "due": "2026-03-02T09:00:00Z"}]


@pytest.mark.parametrize(
    ("table", "makespan", "tardiness"),
    [
        pytest.param("id,product,Qty\nW1,bar,7", 350, 0, id="times are per piece"),
        pytest.param("id,product,machine\nW1,pin,cell", 45, 0, id="chosen machine"),
        pytest.param("id,product,status\nW1,bar,Closed\nW2,bar,CANCELLED\nW3,bar,open", 50, 0, id="closed rows"),
        pytest.param("id,product,due\nW1,bar,2026-03-02\nW2,bar,2026-03-02 07:50", 100, 0, id="due with no time"),
        pytest.param("id,product,quantity,due\nW1,bar,21,2026-03-02 24:00:00", 1050, 30, id="24:00"),
        pytest.param("id;product;due\nW1;bar;31.12.9999", 50, 0, id="never due"),
        pytest.param("Work Order;Item;Qty;Delivery Date\nW1;bar;3;2026-03-02 09:00", 150, 30, id="usual headings"),
        pytest.param("id,operation,machine,processing_time\nW1,10,saw,8\nW1,20,lathe,6", 14, 0, id="steps"),
    ],
)
def test_a_table_is_solved_to_its_value(tmp_path, table, makespan, tardiness):
    plant, orders = saved(tmp_path / "plant.json", SHOP), saved(tmp_path / "orders.csv", table)
    schedule = json.loads(hmrs("solve", plant, "--orders", orders, "--time-limit", 0.2).stdout)
    assert (schedule["makespan"], schedule.get("weighted_tardiness", 0)) == (makespan, tardiness)


@pytest.mark.parametrize(
    "header",
    [
        "Work Order;Item;Qty;Delivery Date",
        "WO #;Part Number;Order Qty (pcs);Need-by Date",
        "JobNum;PartNum;ProdQty;date_required",
        "Prod. Order No.;Item No.;Quantity;Ending Date",
        "Fertigungsauftrag;Artikel-Nr.;Stückzahl;Liefertermin",
        "AUFTRAGSNUMMER;MATERIALNUMMER;STUECKZAHL;FAELLIGKEITSDATUM",
        "N° OF;Code article;Qté;Date d\u2019échéance",
        "Orden de producción;Código de artículo;Cantidad;Fecha entrega",
        "Ordine di produzione;Codice articolo;Q.tà;Data di consegna",
    ],
)
def test_the_usual_headings_need_no_editing(tmp_path, header):
    assert orders_in(tmp_path, f"{header}\nW1;pin;4;2026-03-02 09:00") == FOUR_PINS


@pytest.mark.parametrize("layout", [order_tables.ORDERS, EVENTS], ids=["orders", "events"])
def test_no_heading_stands_for_two_fields(layout):
    fields = {}
    for name, field in layout.fields.items():
        for heading in field.erp_names:
            assert fields.setdefault(folded(heading), name) == name, heading


@pytest.mark.parametrize(
    "table",
    [
        "id;Job;product;Part;qty;due\nW1;J9;pin;bar;4;2026-03-02 09:00",
        "id;Item;Material;qty;due\nW1;10;pin;4;2026-03-02 09:00",
        "id;product;qty;Delivery Date;Delivery Time\nW1;pin;4;02.03.2026;09:00",
        "id;product;qty;Due Time;Due Date\nW1;pin;4 pcs;9:00 AM;2026-03-02",
        "id;product;qty;due;Ship Date;Scrap Qty\nW1;pin;4,000;2026-03-02 09:00;;-",
    ],
)
def test_columns_that_could_be_the_same_field_are_told_apart(tmp_path, table):
    assert orders_in(tmp_path, table) == FOUR_PINS


@pytest.mark.parametrize(
    ("heading", "cell", "field"),
    [
        ("Truck leaves", "2026-03-02 09:00", "due"),
        ("Truck leaves", "2. März 2026", "due"),
        ("GLTRP", "20260302", "due"),
        ("Wunschtermin", "120", "due"),
        ("CustomerDate", "1772442000", "due"),
        ("Qty Open Today", "4", "quantity"),
        ("Bestellmenge", "4", "quantity"),
        ("Lot", "4 pcs", "quantity"),
    ],
)
def test_a_column_like_a_date_or_quantity_must_be_mapped_or_ignored(tmp_path, heading, cell, field):
    table = f"id;product;{heading}\nW1;pin;{cell}"
    message = refusal_of(tmp_path, table)
    assert f"row 1, column C ({heading}): looks like a " in message
    assert "--column" in message and f"{heading}={field}" in message and f"{heading}=ignore" in message
    assert field in orders_in(tmp_path, table, columns={heading.upper(): field})[0]
    for ignored in (heading, "*"):
        assert orders_in(tmp_path, table, columns={ignored: "ignore"}) == [{"id": "W1", "product": "pin"}]


def test_a_second_date_for_one_field_is_not_lost(tmp_path):
    table = "id;product;qty;due;Delivery Date\nW1;pin;4;2026-03-01;2026-03-02 09:00"
    assert "(Delivery Date): means the same as column D (due); give --column 'Delivery" in refusal_of(tmp_path, table)
    assert orders_in(tmp_path, table, columns={"due": "ignore"}) == FOUR_PINS


def test_a_mapping_keeps_units_and_may_name_a_machine(tmp_path):
    columns = {"Ref": "id", "Sawing (h)": "saw/cut", "Turning": "lathe/turn (s)"}
    assert orders_in(tmp_path, "Ref,Sawing (h),Turning\nW1,0.5,90", columns=columns) == [
        {"id": "W1", "processing_times": {"saw": {"cut": 30}, "lathe": {"turn": 1.5}}}
    ]


def test_the_flags_and_their_variables_map_columns_and_statuses(tmp_path, monkeypatch):
    table = saved(tmp_path / "o.csv", "Our ref,What,How many,status\nW1,bar,2,Z 1\nW2,bar,5,On hold")
    solve = ("solve", saved(tmp_path / "p.json", SHOP), "--orders", table, "--time-limit", 0.2)
    monkeypatch.setenv("HMRS_COLUMNS", "Our ref=id; What=description")
    monkeypatch.setenv("HMRS_STATUSES", "z 1=open")
    run = hmrs(*solve, "--column", "What=product", "--column", "How many=qty", "--status", "on hold=closed")
    assert json.loads(run.stdout)["makespan"] == 100
    for flag, value, cause in [
        ("--column", "What", "--column: 'What' is not HEADING=FIELD"),
        ("--column", "What=prodct", "(What): --column: 'prodct' is not a field of this table; did you mean 'product'?"),
        ("--column", "*=due", "takes only ignore"),
        ("--status", "On hold=later", "--status: 'On hold' must be open or closed"),
    ]:
        run = hmrs(*solve, flag, value)
        assert (run.code, cause in run.stderr) == (2, True)


def test_closed_rows_are_counted_and_their_faults_do_not_matter(tmp_path):
    rows = ["W1;gone;0;soon;Storniert", "W2;pin;1;;REL PRT TECO", "W3;pin;1;;REL PCNF", "W4;pin;1;;", "W4;pin;2;;done"]
    with capture_logs() as logs:
        orders = orders_in(tmp_path, "\n".join(["id;product;quantity;due;status", *rows]))
    assert orders == [{"id": "W3", "product": "pin"}, {"id": "W4", "product": "pin"}]
    assert [(entry["rows"], entry["such_as"]) for entry in logs] == [(3, ["W1", "W2"])]


@pytest.mark.parametrize("status", ["On hold", "not closed", "NOT REL", "REL LKD", "3"])
def test_an_unknown_status_is_not_guessed(tmp_path, status):
    table = f"id,product,status\nW1,pin,{status}"
    assert f"row 2, column C (status): {status!r} is not a known status; give --status" in refusal_of(tmp_path, table)
    assert len(orders_in(tmp_path, table, statuses={status: "open"})) == 1


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("id,product,qty\nW1,pin,2.5", "row 2, column C (qty): must be a whole number of pieces, not 2.5"),
        ("id,product,qty\nW1,pin,0", "row 2, column C (qty): must be at least 1, not 0"),
        ("id,product,qty\nW1,pin,3 kg", "row 2, column C (qty): '3 kg' is not a number"),
        ("id;product;qty\nW1;pin;1.000", "1 with --decimal point, 1000 with --decimal comma"),
        ("id,product,machine\nW1,pin,lath", "column C (machine): the plant has no machine 'lath'; did you mean"),
        ("id,product,machine\nW1,pin,saw", "column C (machine): 'saw' has no processing time for any step"),
        ("id,product,Resource\nW1,pin,Anna", "give --column Resource=ignore"),
        ("id,Item\nW1,bolt", "column B (Item): the plant has no product 'bolt'"),
        ("id,product,wait\nW1,pin,5", "column C (wait): is the time between two steps"),
        ("id,machine\nW1,saw", "row 2: processing_time: is required"),
    ],
)
def test_a_wrong_cell_is_named(tmp_path, table, cause):
    assert cause in refusal_of(tmp_path, table)


def test_too_many_orders_or_operations_are_refused(tmp_path, monkeypatch):
    table = "id,product\nW1,shaft\nW2,shaft\nW3,shaft"
    monkeypatch.setattr("scheduler.model.plant.MAX_JOBS", 5)
    assert refusal_of(tmp_path, table).endswith("orders.csv: the orders have 6 operations, past the limit of 5")
    monkeypatch.setattr(order_tables, "MAX_ORDERS", 2)
    assert "3 orders take the plant past the limit of 2" in refusal_of(tmp_path, table)
    assert len(orders_in(tmp_path, "id,product,status\nW1,pin,closed\nW2,pin,open\nW3,pin,open")) == 2


def test_as_a_library_it_warns_on_standard_error_only(tmp_path):
    plant, table = saved(tmp_path / "p.json", SHOP), saved(tmp_path / "o.csv", "id,Item,Customer\nW1,pin,Acme")
    program = "import pathlib, sys, adapters.files.plants as p; p.read_plant(*map(pathlib.Path, sys.argv[1:]))"
    run = subprocess.run([sys.executable, "-c", program, plant, table], capture_output=True, text=True, check=True)
    assert (run.stdout, "Customer" in run.stderr) == ("", True)
