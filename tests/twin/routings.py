"""Orders with steps and pieces for the small plants, and audits of what a twin did with them."""

from collections import Counter, defaultdict
from itertools import pairwise

from scheduler import Plant
from scheduler.model.orders import Order, steps_of
from tests.support.real_shops import disturbances, real_shop
from tests.twin.shops import plant, run, started
from twin import Policy, parse_event

FAR = 400_000


def step(name, on, time=10, head="mill", wait=0):
    return {"id": name, "wait": wait, "processing_times": {machine: {head: time} for machine in on.split()}}


def routed(name, *steps, quantity=1, per_batch=1, **fields):
    return {"id": name, "operations": list(steps), "quantity": quantity, "area": 100 // per_batch, **fields}


def planned(*orders, machines=3, noise=None, settings=None, **fields):
    """A twin under the default policy, with its first plan made."""
    return started(plant(*orders, machines=machines, **fields), Policy(), noise, **(settings or {}))


def work(document, machine):
    """A machine's batches as ("order.step xpieces", start, end), with "aborted" if it was."""
    document = document if isinstance(document, dict) else document.to_document()
    return [
        ("+".join(map(_label, items_of(a))), a["start"], a["end"], *a.get("outcome", "").split())
        for a in document["machines"][machine]["activities"]
        if a["type"] == "batch"
    ]


def items_of(activity):
    return activity.get("items") or [{"order": name, "quantity": 1} for name in activity.get("orders", ())]


def _label(item):
    name = ".".join(filter(None, (item["order"], item.get("operation"))))
    return name if item.get("quantity", 1) == 1 else f"{name} x{item['quantity']}"


def disturbed_shop(seed, orders=6):
    document = real_shop(seed, orders)
    return Plant.model_validate(document), disturbances(seed, document)


def take(twin, events):
    for document in events:
        run(twin, document["time"])
        twin.submit(parse_event(document))
        twin.repair()


def good_pieces(batch):
    """Count the good pieces by order and operation."""
    if batch.outcome == "aborted":
        return {}
    items = batch.contents if batch.produced is None else batch.produced
    return {(i.order, i.operation): i.quantity for i in items if i.order not in (batch.failed_orders or ())}


def traced_batches(trace):
    return [activity for lane in trace.machines for activity in lane.activities if activity.type == "batch"]


def orders_of(shop, events=()):
    return [*shop.orders, *(Order.model_validate(e["order"]) for e in events if e["type"] == "order_arrived")]


def assert_pieces_add_up(twin, orders):
    """At each step, every piece is good in the trace, in a running batch, or waiting."""
    pieces, state = Counter(), twin.state
    for batch in traced_batches(twin.trace()):
        pieces.update(good_pieces(batch))
    for activity in (machine["activity"] for machine in twin.status()["machines"]):
        for item in items_of(activity or {}):
            pieces[item["order"], item.get("operation")] += item["quantity"]
    for job in state.waiting.values():
        pieces[job.order, job.id.partition("\t")[2] or None] += job.pieces
    for order in orders:
        for operation, _, _ in steps_of(order):
            counted = pieces[order.id, operation]
            is_cancelled = state.past.orders.get(order.id) == "cancelled"
            assert counted <= order.quantity if is_cancelled else counted == order.quantity, (order.id, operation)


def assert_routings_were_kept(trace, orders):
    starts, ends = defaultdict(list), defaultdict(list)
    for batch in traced_batches(trace):
        for item in batch.contents:
            starts[item.order, item.operation].append(batch.start)
            ends[item.order, item.operation].append(batch.end)
    for order in orders:
        for before, after in pairwise(steps_of(order)):
            if begun := starts[order.id, after.operation]:
                assert min(begun) >= max(ends[order.id, before.operation]) + before.wait - 1e-6, order.id
