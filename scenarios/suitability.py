"""Refusing, before anything runs, a plant or an event that a policy's model cannot express."""

from collections.abc import Sequence
from contextlib import suppress

from scenarios.history import dated_by
from scheduler.errors import InputError
from scheduler.model.order_jobs import jobs_of
from scheduler.model.plant import Plant
from scheduler.model.problem import MachineStart, Problem
from scheduler.model.shop import Shop
from scheduler.paper.scope import features_beyond_paper
from scheduler.units import NEVER, to_ticks
from twin import Event, Policy
from twin.events.maintenance import MaintenancePlanned
from twin.events.orders import OrderArrived, OrderChanged
from twin.rescheduling.policies import PaperLbbd


def require_suitable(policy: Policy, plant: Plant, events: Sequence[Event] = ()) -> None:
    """Raise `InputError` if the plant or an event has a feature that the policy's model lacks.

    Only `lbbd-paper` has such limits. The message names the feature and where it occurs.
    """
    if not isinstance(policy, PaperLbbd):
        return
    problem = Problem.from_plant(dated_by(plant, events))
    _refuse(policy, features_beyond_paper(problem), "the plant")
    for event in events:
        _refuse(policy, _features_of(event, problem.shop), f"event {event.id!r}")


def _features_of(event: Event, shop: Shop) -> list[str]:
    # An undated event may be applied at any time, so its release date is assumed to have passed.
    now = NEVER if event.time is None else to_ticks(event.time)
    with suppress(InputError):  # The twin will reject such an event.
        if isinstance(event, MaintenancePlanned):
            return ["maintenance windows"]
        if isinstance(event, OrderArrived):
            starts = [MachineStart(ready=now)] * len(shop.machine_ids)
            return features_beyond_paper(Problem.build(shop, jobs_of(shop, event.order), starts))
        if isinstance(event, OrderChanged):
            is_held_back = event.release is not None and to_ticks(shop.plant.plant_time(event.release)) > now
            return ["due dates"] * (event.due is not None) + ["release dates"] * is_held_back
    return []


def _refuse(policy: Policy, features: list[str], source: str) -> None:
    if features:
        raise InputError(
            f"policy: {policy.name} solves the paper's model, which has no {', '.join(features)}, "
            f"but {source} has them. Remove them, or use the policy lbbd"
        )
