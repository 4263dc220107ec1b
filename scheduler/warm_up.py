"""Compiles the kernels, or loads them from the cache, so that no timed solve has to wait for that."""

import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module

import numpy as np

from scheduler.cores import usable_cores
from scheduler.model.plant import Plant
from scheduler.model.problem import Problem
from scheduler.timing.many_runs import ManyRuns

# Each function calls one group of kernels on a toy plant.
_TOY_RUNS = {
    "annealing": ("scheduler.lbbd.toy_runs", "run_annealing"),
    "choice": ("scheduler.lbbd.toy_runs", "run_configuration_choice"),
    "bounds": ("scheduler.lbbd.toy_runs", "run_bounds"),
    "timed": ("scheduler.search.timed.search", "warm_up"),
    "routed": ("scheduler.lbbd.toy_runs", "run_routed_search"),
    "weighted": ("scheduler.lbbd.toy_runs", "run_weighted_search"),
    "masters": ("scheduler.lbbd.toy_runs", "run_dated_masters"),
    "routed master": ("scheduler.lbbd.toy_runs", "run_routed_master"),
    "lateness": ("scheduler.timing.lateness", "warm_up"),
    "repair": ("scheduler.repair.routed.repairing", "warm_up"),
}


def warm_up(
    on_compile: Callable[[], None] | None = None, *, timed: bool = True, routed: bool = True, weighted: bool = True
) -> None:
    """Load the default method's kernels. `on_compile` is called once if they must be compiled first.

    `timed` adds those for due dates, releases, closures and head services, and `routed` those for routings and
    quantities. `weighted` adds the search for margins, which every re-solve of a twin also uses.
    """
    from scheduler.jit import on_first_compile

    own, shared = ["annealing"], ["bounds", "choice"]
    own += (["masters", "lateness"] if timed or routed else []) + (["repair", "routed master"] if routed else [])
    shared += (["timed"] if timed else []) + (["routed"] if routed else []) + (["weighted"] if weighted else [])
    helpers: list[subprocess.Popen[bytes]] = []

    def compiling() -> None:
        if on_compile:
            on_compile()
        if own and usable_cores() > 1:
            with suppress(OSError):
                helpers.append(_compile_beside(shared))

    try:
        with on_first_compile(compiling):
            while own:
                _run_toy(own[0])
                own.pop(0)
            for helper in helpers:
                helper.wait()
            for group in shared:
                _run_toy(group)
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()


def warm_up_for(problem: Problem, on_compile: Callable[[], None] | None = None) -> None:
    """Load only the kernels that the default method needs for this problem."""
    timed, routed = problem.timing_features, problem.routing_features
    warm_up(on_compile, timed=bool(timed), routed=bool(routed), weighted="due dates" in timed)


def warm_up_repair() -> None:
    """Load only what a twin needs to repair and publish plans, so that no event waits for it."""
    _run_toy("repair")
    _run_toy("lateness")


def warm_up_risk_runs() -> None:
    """Load the kernel that times the noisy runs of a large plan with shifts. No solve or repair uses it."""
    machine = {"id": "M", "configurations": [{"id": "C"}]}
    calendar = {"period": 2, "shifts": [{"start": 0, "end": 1}]}
    toy = Problem.from_plant(Plant.model_validate({"machines": [machine], "calendar": calendar}))
    ticks = np.ones(2, dtype=np.int64)
    ManyRuns(toy, 0, compiled=True).times(ticks, ticks, ticks, None)


@cache
def _run_toy(group: str) -> None:
    module, function = _TOY_RUNS[group]
    getattr(import_module(module), function)()


def _compile_beside(groups: list[str]) -> "subprocess.Popen[bytes]":
    """Start a process that compiles these groups on a second core. If it fails, this process compiles them itself."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(os.path.abspath(path) for path in sys.path)}
    quiet = subprocess.DEVNULL
    command = [sys.executable, "-P", "-m", __name__, *groups]
    return subprocess.Popen(command, env=environment, stdin=quiet, stdout=quiet, stderr=quiet)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        _run_toy(name)
