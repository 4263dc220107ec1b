"""Small plants, and short ways to drive a twin and to read it."""

from itertools import count

from scheduler import Plant
from scheduler.budget import Budget
from scheduler.model.plan import Batch
from scheduler.result import Result
from scheduler.timing.timetable import lay_out
from scheduler.units import to_ticks
from twin import Policy, Settings, Twin, parse_event

_numbers = count(1)


def order(name, time=10, on="M1", head="mill", **fields):
    return {"id": name, "area": 60, "processing_times": {machine: {head: time} for machine in on.split()}, **fields}


def plant(*orders, machines=2, mill=None, start=None, **machine_fields):
    """Each machine has `mill` mounted and holds one order a batch. A setup takes 2, a change 5 and a mount 7."""
    configurations = [
        {"id": "mill", "setup_time": 2, "mount_time": 7, "change_times": {"clad": 5}, **(mill or {})},
        {"id": "clad", "setup_time": 2, "mount_time": 7, "change_times": {"mill": 5}},
    ]
    fields = {"area": 100, "initial_configuration": "mill", "configurations": configurations, **machine_fields}
    listed = [{"id": f"M{number + 1}", **fields} for number in range(machines)]
    return Plant.model_validate({"start": start, "machines": listed, "orders": orders})


def event(kind, time=None, **fields):
    return parse_event({"id": f"e{next(_numbers)}", "type": kind, "time": time, **fields})


class InOrder(Policy):
    """Keeps the plan, and adds each other order as a batch of its own on the first machine that can make it."""

    def repair(self, problem, previous):
        lanes = [list(lane) for lane in previous]
        placed = {order for lane in lanes for batch in lane for order in batch.orders}
        for job, times in zip(problem.jobs, problem.times, strict=True):
            if job.id not in placed:
                slot = int((times >= 0).argmax())
                lanes[problem.shop.machine_of[slot]].append(Batch(problem.shop.configuration_ids[slot], (job.id,)))
        return tuple(map(tuple, lanes))


def started(shop, policy=None, noise=None, **settings):
    twin = Twin(shop, Settings(**settings), policy or InOrder(), noise)
    twin.repair()
    return twin


def tell(twin, time, kind, **fields):
    """Run to `time`, apply an event and repair."""
    run(twin, time)
    twin.submit(event(kind, **fields))
    return twin.repair()


def run(twin, time=10_000):
    return list(twin.run_until(to_ticks(time)))


def ticket_of(twin, lead=0):
    return twin.solve_ticket(Budget(work=0), to_ticks(lead))


def result_of(ticket, *lanes, bound=0):
    """Return a solver's result. Each lane names the orders that one machine mills, each in a batch of its own."""
    plan = tuple(tuple(Batch("mill", (name,)) for name in lane) for lane in lanes)
    return Result("test", "none", plan, lay_out(ticket.request.problem, plan), to_ticks(bound), 0.5)


def outline(document, machine=0):
    """List a machine's activities as (what, start, end), followed by "aborted" for one that was.

    `what` is a batch's orders, the configuration that a change mounts, or "service".
    """
    document = document if isinstance(document, dict) else document.to_document()
    return [
        ("+".join(a.get("orders", ())) or a.get("to") or a["type"], a["start"], a["end"], *a.get("outcome", "").split())
        for a in document["machines"][machine]["activities"]
    ]


def batch_ids(twin):
    lanes = twin.schedule()["machines"]
    return {order: a["id"] for lane in lanes for a in lane["activities"] for order in a.get("orders", ())}


def counts(twin):
    """Return the numbers of waiting, running, completed and cancelled orders."""
    return tuple(twin.status()["orders"].values())
