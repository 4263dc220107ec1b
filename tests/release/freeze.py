"""Write the fixtures of a release, with that release's own code.

Run this in a clean checkout of the release, with Mosquitto installed:

    python -m tests.release.freeze NEW_FOLDER

v1_0 came from commit d9d42b1. Never write it again with later code: it stands for what users have on their disks.
"""

import csv
import json
import re
import shutil
import sqlite3
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import openpyxl

from adapters.files.events import read_events
from adapters.files.plants import read_plant
from scenarios.replay import ReplayOptions, replay
from scheduler import Budget, Plant
from tests.release import live, surface
from tests.release.frozen import activities, read, run
from tests.support import manual
from twin import Settings, Twin, parse_event

START = "2026-01-05T06:00:00+01:00"

MACHINES = [
    {
        "id": "cell",
        "description": "Robot cell",
        "area": 500,
        "height": 300,
        "head_changer": {"travel": 1, "release": 0.5, "pick": 0.5, "calibrate": 2, "heads": {"clad": {"calibrate": 3}}},
        "configurations": [
            {"id": "mill", "setup_time": 2},
            {"id": "clad", "setup_time": 1, "single_order": True, "service_life": 25, "service_time": 3},
        ],
    },
    {
        "id": "mill",
        "area": 300,
        "initial_configuration": "pallet",
        "calendar": {"period": 1440, "shifts": [{"start": 0, "end": 960}]},
        "configurations": [
            {"id": "pallet", "setup_time": 2, "mount_time": 4, "change_times": {"rotary": 6}},
            {"id": "rotary", "setup_time": 1.5, "mount_time": 5},
        ],
    },
    {"id": "lathe", "area": 100, "configurations": [{"id": "turn", "setup_time": 1, "mount_time": 2}]},
]
PRODUCTS = [
    {"id": "blade", "area": 200, "height": 80, "processing_times": {"cell": {"clad": 10}}},
    {"id": "flange", "area": 120, "height": 60, "processing_times": {"cell": {"mill": 27}, "mill": {"pallet": 8.125}}},
    {"id": "shaft", "area": 80, "processing_times": {"lathe": {"turn": 15}}},
    {"id": "housing", "area": 250, "processing_times": {"mill": {"pallet": 300, "rotary": 320}}},
    {"id": "roller", "area": 90, "processing_times": {"lathe": {"turn": 280}}},
    {"id": "frame", "area": 400, "processing_times": {"cell": {"mill": 260}}},
]
ORDERS = [
    *({"id": f"R{number}", "kind": "remanufacturing", "product": "blade"} for number in (1, 2, 3)),
    {"id": "0012", "product": "flange", "due": 12, "priority": 2},
    {"id": "F2", "product": "flange"},
    {"id": "T1", "product": "shaft"},
    {"id": "V1", "area": 50, "release": 5, "processing_times": {"mill": {"rotary": 9}}},
    {"id": "TALL", "product": "blade", "height": 420},
]
PLANT = {
    "name": "hall",
    "calendar": {"period": 1440, "shifts": [{"start": 0, "end": 1380}]},
    "machines": MACHINES,
    "products": PRODUCTS,
    "orders": ORDERS,
}


def arrival(name, product, **fields):
    return {"type": "order_arrived", "order": {"id": name, "product": product, **fields}}


EVENTS = [
    {"id": f"e{number}", **event}
    for number, event in enumerate(
        [
            {"time": 1, "type": "maintenance_planned", "machine": "mill", "start": 100, "end": "2026-01-05T07:30:00Z"},
            {"time": 4, **arrival("N1", "flange", due="2026-01-05T05:20:00Z", priority=3)},
            {"time": 5, **arrival("N2", "shaft")},
            {"time": 6, "type": "order_cancelled", "order_id": "N2"},
            {"time": 8, "type": "machine_down", "machine": "lathe", "batch": "resume", "expected_duration": 30},
            {"time": 9, "type": "batch_delayed", "machine": "mill", "delay": 2.5},
            {"time": 10, "type": "order_changed", "order_id": "R3", "due": 30, "priority": 4, "release": None},
            {"time": 20, "type": "configuration_down", "machine": "cell", "configuration": "clad"},
            {"timestamp": "2026-01-05T05:35:00Z", "type": "machine_up", "machine": "lathe"},
            {"timestamp": 1767591600, "type": "configuration_up", "machine": "cell", "configuration": "clad"},
            {"time": 45, **arrival("N3", "roller")},
            {"time": 60, "type": "machine_down", "machine": "lathe"},
            {"timestamp": 1767593400000, "type": "machine_up", "machine": "lathe"},
        ],
        1,
    )
]
TABLES = {
    "orders-by-product.csv": "Order ID;Kind;Product;Due Date;Priority;Customer\n"
    "0013;remanufacturing;blade;15.01.2026 14:30;2,5;Acme\nA-2;;flange;2026-01-05T09:00:00Z;;\n",
    "orders-by-column.csv": "id,area,height,cell/mill,mill/pallet (h),release\nA-5,180,40,35.5,0.5,30\n",
    "orders-by-row.csv": "id,area,machine,configuration,processing_time\n"
    "A-5,180,cell,mill,35.5\nA-5,180,mill,pallet,00:31:00\n",
    "orders-by-list.csv": "id,processing_times,due\nA-5,cell/mill=35.5; mill/pallet=31,480\n",
    "events.csv": "id,type,time,machine,expected_duration,order_id,product,due\n"
    "e1,order_arrived,20,,,O3,flange,150\ne2,machine_down,2026-01-05 06:45,mill,40,,,\n",
    # Their ids are made from the rows, and a journal knows a resent row by that id.
    "events-with-no-ids.csv": "type,time,machine,order_id,product,batch_id,failed_orders\n"
    "order_arrived,20,,O3,flange,,\nmachine_down,25,mill,,,,\nbatch_completed,30,cell,,,B1,R1;R2\n",
}
CAMPAIGN = """\
format = "hmrs-campaign/1"
description = "A short shift with every kind of draw"
policies = ["right-shift", "lbbd"]
seeds = 2
first_seed = 3
duration = 120

[plant]
file = "plant.json"
opening_orders = 4

[arrivals]
rate = 2
per = "plant"
process = "poisson"
group = 1
until = 100
due_in = 60
cancelled = 0.1

[rush]
share = 0.2
due_in = 30
priority = 5

[failures]
mean_time_between = 200
mean_time_to_repair = 10
resume_share = 0.5
machines = ["mill"]

[head_failures]
mean_time_between = 300
mean_time_to_repair = 10
machines = ["cell"]
heads = ["clad"]

[rework]
manufacturing = 0.05
remanufacturing = 0.1

[noise]
spread = 0.1
remanufacturing_spread = 0.2

[solver]
first_work = 0.01
work = 0.005
delay_per_work = 1
move_cost = 0.1
frozen_horizon = 1
least_gain = 0.1
bound_work = 0.01

[[events]]
id = "window"
type = "maintenance_planned"
time = 0
machine = "lathe"
start = 50
end = 60

[sweep]
"failures.mean_time_between" = [200, 100]

[[thresholds]]
policy = "lbbd"
metric = "makespan"
against = "right-shift"
where = { "failures.mean_time_between" = 100 }
at_most = 100
"""
SETTINGS = f"""\
format = "hmrs-settings/1"
broker = "BROKER_URL"
prefix = "works/hall"
username = "twin"
password_file = "password"
mqtt_version = 5
keepalive = 20
client_id = "twin-1"
state = "kept"
execution = "simulated"
speed = {live.STANDSTILL:f}
solve-seconds = 0.1
seed = 3
move_cost = 0.5
frozen_horizon = 2
least_gain = 0.25
drift_threshold = 5
max_days_ahead = 30
http_host = "127.0.0.1"
http_port = 0
http_token_file = "token"
what_if_spread = 0.2
what_if_queue = 2
"""
QUESTIONS = [
    {"format": "hmrs-question/1", "id": "q1", **arrival("NEW", "shaft", due=20, priority=3), "spread": 0.05},
    {"id": "q2", "type": "order_arrived", "order": {"like": "R1"}},
    {"id": "q3", "type": "machine_down", "machine": "lathe", "duration": 120, "batch": "resume"},
    {"id": "q4", "type": "machine_down", "machine": "M9", "duration": 5},
]
# The three spellings of a due date whose reading changes after 1.0.
DUES = {"day": "2026-01-05", "naive": "2026-01-05T05:10:00", "epoch": 1767601800}


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".jsonl":
        content = "".join(json.dumps(line) + "\n" for line in content)
    elif path.suffix == ".json":
        content = json.dumps(content, indent=1) + "\n"
    path.write_text(content, "utf-8")


def written_plant(**fields):
    return Plant.model_validate(PLANT | fields).to_document()


def freeze_files(out, scratch):
    plant_file, events_file = out / "plant.json", out / "events.jsonl"
    write(out / "plant-as-typed.json", PLANT | {"start": START})
    write(plant_file, written_plant(start=START))
    write(events_file, EVENTS)
    plant, tables = read_plant(plant_file), out / "tables"
    for name, text in TABLES.items():
        write(tables / name, text)
    for name in ("orders-by-column", "events"):
        book = openpyxl.Workbook()
        for row in csv.reader(TABLES[f"{name}.csv"].splitlines()):
            book.active.append([float(cell) if re.fullmatch(r"[\d.]+", cell) else cell or None for cell in row])
        book.save(tables / f"{name}.xlsx")
    as_read = {
        path.name: [event.to_document() for event in read_events(path, plant)]
        if path.name.startswith("events")
        else read_plant(plant_file, path).to_document()["orders"][len(ORDERS) :]
        for path in sorted(tables.iterdir())
    }
    write(out / "tables-as-read.json", as_read)
    events = read_events(events_file, plant)
    write(out / "events-as-read.jsonl", [event.to_document() for event in events])

    run("solve", plant_file, "--work", 0.05, "--out", out / "schedule.json")
    run(
        "validate",
        plant_file,
        out / "schedule.json",
        "--out",
        out / "validation.json",
        "--dispatch",
        out / "dispatch.csv",
    )
    result = replay(plant, events, options=ReplayOptions(first_work=0.05, work=0.02, keep_records=True))
    write(out / "run" / "plant.json", plant.to_document())
    write(out / "run" / "events.jsonl", [event.to_document() for event in result.events])
    write(out / "run" / "plans.jsonl", result.records)
    live.replay_export(out / "run", "simulated", scratch / "run")
    for name in ("trace.json", "summary.json"):
        shutil.copy(scratch / "run" / name, out / "run")
    # `hmrs validate` takes only a trace on nominal durations.
    write(out / "nominal" / "events.jsonl", [event for event in EVENTS if event["type"] != "batch_delayed"])
    run("replay", plant_file, out / "nominal" / "events.jsonl", "--first-work", 0.05, "--out", scratch / "nominal")
    shutil.copy(scratch / "nominal" / "trace.json", out / "nominal")
    run("init", out / "starter")
    run("generate", "6-2-2", "--seed", 1, "--out", out / "generated.json")


def freeze_twin(out, plant, execution):
    twin, steps = Twin(plant, Settings(execution=execution)), []

    def plan():
        if twin.repair():
            steps.append({"clock": twin.clock, "record": twin.record()})
        ticket, before = twin.solve_ticket(Budget(work=0.02)), twin.revision
        twin.offer(ticket, twin.policy.solve(ticket.request))
        if twin.revision > before:
            steps.append({"clock": twin.clock, "record": twin.record()})

    def submit(event):
        twin.submit(parse_event(event))
        steps.append({"clock": twin.clock, "event": event})

    plan()
    for event in EVENTS:
        if event.get("time", 99) > 10:
            submit(event)
            continue
        twin.advance(event["time"] * 1000)
        submit(event)
        plan()
        if execution == "reported" and event["time"] == 6:
            for name, lists in twin.dispatch().items():
                batch = next(work for work in lists["frozen"] + lists["revisable"] if work["type"] == "batch")
                submit({"id": f"start-{name}", "type": "batch_started", "machine": name, "batch_id": batch["id"]})
            plan()
    write(out / "steps.jsonl", steps)
    write(out / "snapshot.json", twin.snapshot())
    write(out / "views.json", surface.views_of(twin))


class Floor:
    """One script for both kinds of execution: it reports the work, or waits for the simulated floor to do it."""

    def __init__(self, service, execution, sent=()):
        self.service, self.reported, self.tell = service, execution == "reported", service.tell
        service.sent += sent

    def order(self, name, product, **fields):
        self.tell("order_arrived", order={"id": name, "product": product, **fields}, source="erp")

    def running(self, machine, state):
        work = next(shown["activity"] for shown in state["machines"] if shown["id"] == machine)
        return work if work and work["type"] == "batch" else None

    def start(self, machine):
        if self.reported:
            time.sleep(2)
            lists = self.service.observer.latest(f"machines/{machine}/dispatch")
            ahead = [work for work in lists["frozen"] + lists["revisable"] if work["state"] != "running"]
            self.tell("batch_started", machine=machine, batch_id=next(w["id"] for w in ahead if w["type"] == "batch"))
            self.service.next_state()
        return self.running(machine, self.service.state(lambda state: self.running(machine, state)))

    def end(self, machine, batch, **fields):
        self.tell("batch_completed", machine=machine, batch_id=batch["id"], **fields)
        self.service.next_state()


def settle(service):
    """Let the last re-solve end and reach the journal."""
    for _ in range(3):
        service.next_state()
    return service.state()


def freeze_shift(out, folder, execution):
    """Two runs of the service: a clean stop leaves a snapshot, and a kill leaves entries after it."""
    reported, unreported = execution == "reported", []
    write(folder / "plant.json", written_plant(time_unit="second") if reported else written_plant(start=START))
    with live.serving(folder, execution, 1 if reported else 300) as service:
        floor = Floor(service, execution)
        floor.end("lathe", floor.start("lathe"), failed_orders=["T1"])
        if reported:
            unreported.append({"machine": "cell", **floor.start("cell")})
            floor.end("cell", floor.start("cell"))
            service.report_all_work(but=[unreported[0]["id"]])
        service.state(lambda state: state["orders"]["completed"] == len(ORDERS) - 1)
        for product, count in (("housing", 3), ("roller", 2), ("frame", 2)):
            for number in range(1, count + 1):
                floor.order(f"{product}-{number}", product, due=400 * number, priority=number)
        floor.order("dropped-1", "roller", release=900)
        floor.tell("order_cancelled", order_id="dropped-1")
        running = {machine: floor.start(machine) for machine in ("mill", "lathe", "cell")}
        floor.tell("machine_down", id="stop", machine="lathe", batch="resume", expected_duration=500)
        floor.tell("machine_up", id="back", machine="lathe", time=600)
        floor.tell("order_arrived", id="parked-1", time=620, order={"id": "parked-1", "product": "flange"})
        floor.tell("maintenance_planned", id="window", machine="cell", start=700, end=760)
        settle(service)
        assert service.command.stop() == 0
    with live.serving(folder, execution, 1 if reported else 60) as later:
        floor = Floor(later, execution, service.sent)
        floor.tell("machine_down", id=7001, machine="cell", expected_duration="5")
        floor.tell("machine_up", id=7002, machine="cell")
        later.next_state()
        batch = floor.start("cell")
        floor.end("cell", batch, failed_orders=batch["orders"])
        floor.end("cell", floor.start("cell"))
        if reported:
            unreported.append({"machine": "mill", **running["mill"]})
            floor.start("mill")
        floor.tell("batch_delayed", machine="mill", delay=12.5)
        floor.order("late-1", "blade", kind="remanufacturing")
        floor.order("dropped-2", "shaft")
        floor.tell("order_cancelled", order_id="dropped-2")
        floor.tell("order_changed", order_id="housing-3", due=None, priority=5)
        floor.tell("configuration_down", machine="mill", configuration="rotary", expected_duration=90)
        floor.tell("configuration_up", machine="mill", configuration="rotary", time=640)
        floor.tell("order_arrived", time=660, order={"id": "parked-2", "product": "shaft"})
        floor.tell("order_changed", order_id="parked-2", due=670)
        assert later.send({"id": "bad", "type": "machine_up", "machine": "M9"}) == "rejected"
        settle(later)
    keep_state(out, folder, execution, later.sent, held=["TALL"], unreported=unreported)


def freeze_dates(out, folder, start):
    def orders(source):
        return [
            {"id": f"{source}-{form}", "product": "roller", "due": due, "priority": number}
            for number, (form, due) in enumerate(DUES.items(), 1)
        ]

    def send_dates(service, stage):
        for order in orders(stage):
            service.tell("order_arrived", order=order)
        for order in orders(f"{stage}-changed"):
            service.tell("order_arrived", order=order | {"due": None})
            service.tell("order_changed", order_id=order["id"], due=order["due"])
        for order in orders(f"{stage}-parked"):
            when = {"timestamp": "2026-01-05T15:00:00"} if start else {"time": 600}
            service.tell("order_arrived", order=order, **when)
        settle(service)

    plant = {"name": "hall", "machines": MACHINES[2:], "products": PRODUCTS[4:5], "orders": orders("plant")}
    write(folder / "plant.json", plant | ({"start": start} if start else {}))
    rows = [",".join(map(str, order.values())) for order in orders("table")]
    write(folder / "orders.csv", "\n".join(["id,product,due,priority", *rows, ""]))
    with live.serving(folder, "simulated", 60) as service:
        send_dates(service, "before")
        assert service.command.stop() == 0
    with live.serving(folder, "simulated", 60) as later:
        later.sent += service.sent
        send_dates(later, "after")
    keep_state(out, folder, "simulated", later.sent, held=[], unreported=[])


def keep_state(out, folder, execution, sent, **facts):
    kept = folder / "kept"
    with closing(sqlite3.connect(folder / "state" / "journal.sqlite")) as database:
        names = ("application_id", "user_version", "journal_mode")
        pragmas = [f"PRAGMA {name} = {database.execute(f'PRAGMA {name}').fetchone()[0]};" for name in names]
        write(kept / "journal.sql", "\n".join([*pragmas, *database.iterdump(), ""]))
        later = "SELECT DISTINCT kind FROM entries WHERE number > (SELECT after_entry FROM snapshots)"
        assert len(database.execute(later).fetchall()) == 2, "events and plans must follow the snapshot"
    for name in ("plant.json", "orders.csv"):
        if (folder / name).exists():
            shutil.copy(folder / name, kept)
    write(kept / "sent.jsonl", sent)
    write(kept / "rejected.jsonl", map(json.loads, run("journal", "rejected", folder / "state").stdout.splitlines()))
    run("journal", "export", folder / "state", "--out", kept / "export")
    write(kept / "trace.json", live.replay_export(kept / "export", execution, folder / "replayed"))
    with live.serving_at_a_standstill(live.thaw(kept, folder / "again"), execution) as service:
        shown = service.first_words()
    if execution == "reported":
        del shown["state"]["start"]
    write(kept / "shown.json", shown)

    exported = read(kept / "export" / "events.jsonl")
    orders = read(kept / "export" / "plant.json")["orders"] + [event["order"] for event in exported if "order" in event]
    cancelled = [event["order_id"] for event in exported if event["type"] == "order_cancelled"]
    parked = [event["time"] for event in exported if event["time"] > shown["state"]["clock"]]
    to_make = sorted({order["id"] for order in orders} - {*cancelled, *facts["held"]})
    facts |= {"execution": execution, "to_make": to_make, "cancelled": cancelled, "parked": [min(parked), max(parked)]}
    write(kept / "facts.json", facts)
    assert any(work["state"] == "running" for work in activities(shown["schedule"]))
    shutil.copytree(kept, out)


def freeze_service(out, scratch):
    write(out / "plant.json", written_plant())
    write(out / "settings.toml", SETTINGS)
    token = "t" * 16
    with live.serving_by_settings(out, scratch / "service", token) as service:
        replies = [service.http("POST", "/what-if", question, token) for question in QUESTIONS]
        exchanges = [
            {"question": question, "code": code, "answer": json.loads(answer)}
            for question, (code, answer) in zip(QUESTIONS, replies, strict=True)
        ]
        write(out / "what-if.json", exchanges)
        write(out / "health.json", json.loads(service.http("GET", "/health")[1]))
        metrics = re.findall(r"^# TYPE (hmrs_\w+ \w+)$", service.http("GET", "/metrics", token=token)[1], re.MULTILINE)
        write(out / "metrics.json", [metric for metric in metrics if "_created " not in metric])


def freeze_experiments(out):
    write(out / "stress" / "plant.json", written_plant(orders=ORDERS[:-1]))
    write(out / "stress" / "campaign.toml", CAMPAIGN)
    run("stress", out / "stress" / "campaign.toml", "--jobs", 1, "--out", out / "stress" / "results")
    write(out / "stress" / "bundled.json", re.findall(r"^([a-z-]+) ", run("stress", "--list").stdout, re.MULTILINE))
    commands = {
        "methods": "--sizes 6-2-2 --methods lbbd --time-limit 0.2",
        "resolve": "--suite resolve --sizes 20-2-2 --time-limit 0.2 --warm-limit 0.1 --events 1",
    }
    for suite, flags in commands.items():
        run("bench", *flags.split(), "--out", out / "bench" / suite)
    write(out / "bench" / "commands.json", commands)
    for plot in list(out.rglob("*.png")):
        plot.unlink()


def freeze_surface(out, scratch):
    commands, todo = {}, ["hmrs"]
    for command in todo:
        text = surface.help_of(command)
        commands[command] = {"flags": surface.flags_in(text), "variables": surface.variables_in(text)}
        todo += [f"{command} {name}" for name in re.findall(r"^  (\w+)  ", text.partition("Commands:")[2], re.M)]
    write(out / "commands.json", commands)

    names = [f"{module}:{name}" for module, name in sorted(manual.public_names())]
    names += [f"twin:Twin.{name}" for name in manual.promised_calls()]
    names += [f"twin:Policy.{name}" for name in ("repair", "next_solve", "solve")]
    names += ["scheduler:Plant.to_document", "scheduler:Schedule.to_document"]
    write(out / "python.json", {name: surface.parameters_of(surface.find(name)) for name in names})

    run("schema", "--out", scratch / "schemas")
    channels = read(scratch / "schemas" / "asyncapi.json")["channels"].values()
    files = sorted(path.name for path in (scratch / "schemas").iterdir())
    write(out / "schemas.json", {"files": files, "topics": [channel["address"] for channel in channels]})

    for page in manual.pages():
        if examples := re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
            write(out / "examples" / f"{page.stem}.txt", "\n\n".join(examples))


def main(out):
    out.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        freeze_surface(out, scratch)
        freeze_files(out / "files", scratch)
        freeze_experiments(out)
        freeze_service(out / "service", scratch)
        for execution in ("simulated", "reported"):
            freeze_twin(out / "twins" / execution, read_plant(out / "files" / "plant.json"), execution)
            freeze_shift(out / "states" / execution, scratch / execution, execution)
        for state, start in (("dates", START), ("dates-with-no-start", None)):
            freeze_dates(out / "states" / state, scratch / state, start)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
