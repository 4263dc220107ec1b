"""Check a schedule against its plant. It reads the plant model alone, and shares no logic with the solvers."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping

from scheduler.checking.claims import claim_faults
from scheduler.checking.demand import OrderDemand, demands_of
from scheduler.checking.machines import MachineWalk, place_of
from scheduler.checking.open_hours import OpenHours, hours_by_machine
from scheduler.checking.production import Production
from scheduler.checking.unscheduled import Omissions, Outages
from scheduler.model.plant import Plant
from scheduler.model.schedule import Schedule


def check_schedule(
    plant: Plant, schedule: Schedule, *, cancelled: Collection[str] = (), lost: Outages = ()
) -> list[str]:
    """Check a schedule or a trace against its plant, with arithmetic that is independent of the solvers.

    Args:
        plant: The plant, with every order that the schedule should make.
        schedule: The schedule or trace, from this program or from any other.
        cancelled: The ids of orders that may be left unfinished.
        lost: What stays down to the end: `(machine, None)` for a machine, and `(machine, configuration)` for one of its
            configurations. An order that cannot do without these may be left unfinished.

    Returns:
        One line of text for each fault. The list is empty if the schedule is valid.

    Raises:
        InputError: A date or a calendar of the plant cannot be read.
    """
    demands, hours = demands_of(plant), hours_by_machine(plant)
    production = Production(schedule, demands)
    omissions = Omissions(plant, schedule, hours, production, lost)
    listed = dict.fromkeys(entry.order for entry in schedule.unscheduled)
    faults = list(_machine_faults(plant, schedule, demands, hours))
    named = dict.fromkeys([*production.named_orders(), *listed])
    faults += [f"the plant has no order {order}" for order in named if order not in demands]
    faults += production.faults()
    for order, demand in demands.items():
        if order in production.completions:
            if order in listed:
                faults.append(f"order {order} is both made and listed as unscheduled")
        elif order in cancelled or (lost and omissions.is_stranded(order, demand)):
            continue
        elif order not in listed:
            faults.append(f"order {order} is neither made nor listed as unscheduled{production.shortfall(order)}")
        elif objection := omissions.objection(order, demand):
            faults.append(f"order {order} is listed as unscheduled, but {objection}")
    return [*faults, *claim_faults(schedule, demands, production)]


def _machine_faults(
    plant: Plant, schedule: Schedule, demands: Mapping[str, OrderDemand], hours: Mapping[str, OpenHours]
) -> Iterator[str]:
    machines = {machine.id: machine for machine in plant.machines}
    listings = Counter(lane.id for lane in schedule.machines)
    yield from (f"machine {name} is listed {count} times" for name, count in listings.items() if count > 1)
    for lane in schedule.machines:
        if lane.id not in machines:
            yield f"the plant has no machine {lane.id}"
            continue
        walk = MachineWalk(machines[lane.id], hours[lane.id], demands, is_trace=schedule.format == "hmrs-trace/1")
        for activity in lane.activities:
            for fault in walk.faults(activity):
                yield f"{place_of(lane.id, activity)}: {fault}"
