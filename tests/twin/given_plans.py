"""Twins whose first plan is written out by the test."""

from scheduler.model.jobs import job_id
from scheduler.model.plan import Batch
from tests.twin.shops import InOrder, started


def batch(*jobs, head="mill", pieces=None):
    """Each job is named "order" or "order.step"."""
    return Batch(head, tuple(job_id(*name.split(".")) if "." in name else name for name in jobs), pieces)


class _FirstPlanGiven(InOrder):
    def __init__(self, plan):
        self._plans = [plan]

    def repair(self, problem, previous):
        return self._plans.pop() if self._plans else super().repair(problem, previous)


def with_plan(shop, *lanes, **settings):
    """Start a twin on these lanes, one for each machine. Later repairs keep the plan and append new orders."""
    return started(shop, _FirstPlanGiven(tuple(map(tuple, lanes))), **settings)


def frozen(twin, machine="M1"):
    """The orders of the machine's running and frozen batches."""
    return _orders(twin.dispatch()[machine]["frozen"])


def revisable(twin, machine="M1"):
    """The orders of the machine's other batches."""
    return _orders(twin.dispatch()[machine]["revisable"])


def _orders(activities):
    return ["+".join(activity["orders"]) for activity in activities if activity["type"] == "batch"]
