"""One HiGHS solve. Run as a script, this module is the worker process that serves solves over its pipes.

It imports nothing from this project, so that the process starts quickly.
"""

import math
import os
import pickle
import signal
import sys
import time
from collections.abc import Callable
from queue import SimpleQueue
from threading import Event, Thread
from typing import Any

import highspy
import numpy as np

Report = Callable[[tuple[str, Any]], None]

_STATUS = highspy.HighsModelStatus
_LIMITS = (_STATUS.kTimeLimit, _STATUS.kInterrupt, _STATUS.kSolutionLimit, _STATUS.kIterationLimit)
_ROW_WISE = 2
_NODES_TO_COMPLETE_A_START = 200


def solve(task: dict[str, Any], report: Report, stopped: Event) -> dict[str, Any]:
    """Solve a task, report incumbents and bounds as they come, and return the fields of a `MipResult`."""
    deadline = time.perf_counter() + task["seconds"]
    try:
        start = _completed_start(task, report, stopped, deadline) if task["start"] else None
        highs = _load(task, stopped, deadline)
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        _report_progress(highs, report)
        highs.run()
        return _answer(highs, is_mip=bool(task["matrix"][-1].any()))
    finally:
        # HiGHS fixes a thread's number of workers at its first solve. The reset lets the next solve choose again.
        highspy.Highs.resetGlobalScheduler(False)


def _load(task: dict[str, Any], stopped: Event, deadline: float) -> Any:
    highs = highspy.Highs()
    highs.silent()
    _, _, costs, _, _, row_lower, _, _, columns, _, _ = task["matrix"]
    if (
        highs.passModel(len(costs), len(row_lower), len(columns), _ROW_WISE, *task["matrix"])
        == highspy.HighsStatus.kError
    ):
        raise RuntimeError("the model holds a number too large for it")
    for name, value in (task["options"] | {"time_limit": max(0.0, deadline - time.perf_counter())}).items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            raise RuntimeError(f"it refuses the option {name} = {value!r}")
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(stopped.is_set()))
    return highs


def _completed_start(task: dict[str, Any], report: Report, stopped: Event, deadline: float) -> Any:
    """Complete a partial start by solving with its integer variables fixed.

    HiGHS can do this itself, but it would then report the bounds of that restricted model as if they held for the whole
    model.
    """
    highs = _load(task, stopped, deadline)
    columns, values = np.array(list(task["start"]), dtype=np.int32), np.array(list(task["start"].values()), dtype=float)
    _, _, _, lower, upper, *_, integrality = task["matrix"]
    discrete = integrality[columns] > 0
    columns, values = columns[discrete], np.rint(values[discrete])
    values = np.clip(values, lower[columns], upper[columns])
    highs.changeColsBounds(len(columns), columns, values, values)
    highs.setOptionValue("mip_max_nodes", _NODES_TO_COMPLETE_A_START)
    highs.run()
    values, objective = _solution(highs)
    if values is not None:
        report(("incumbent", (values, objective)))
    return values


def _report_progress(highs: Any, report: Report) -> None:
    last_bound = math.nan

    def on_check(event: Any) -> None:
        nonlocal last_bound
        if event.data_out.mip_dual_bound != last_bound:
            last_bound = event.data_out.mip_dual_bound
            report(("bound", last_bound))

    def on_solution(event: Any) -> None:
        report(("incumbent", (np.array(event.data_out.mip_solution), event.data_out.objective_function_value)))

    highs.cbMipInterrupt.subscribe(on_check)
    highs.cbMipImprovingSolution.subscribe(on_solution)


def _solution(highs: Any) -> tuple[Any, float | None]:
    info = highs.getInfo()
    if info.primal_solution_status != int(highspy.kSolutionStatusFeasible):
        return None, None
    return np.array(highs.getSolution().col_value), info.objective_function_value


def _answer(highs: Any, is_mip: bool) -> dict[str, Any]:
    status, info = highs.getModelStatus(), highs.getInfo()
    optimal, infeasible = status == _STATUS.kOptimal, status == _STATUS.kInfeasible
    if not (optimal or infeasible or status in _LIMITS):
        raise RuntimeError(f"it ended with the status {highs.modelStatusToString(status)!r}")
    values, objective = _solution(highs)
    if is_mip:
        bound = info.mip_dual_bound if info.valid and info.mip_node_count >= 0 and not infeasible else math.nan
    else:
        bound = objective if optimal else math.nan
    return {
        "values": values,
        "objective": objective,
        "bound": bound,
        "finished": optimal or infeasible,
        "infeasible": infeasible,
        "iterations": max(0, info.simplex_iteration_count),
        "nodes": max(0, info.mip_node_count),
    }


def _read_tasks(tasks: SimpleQueue[tuple[dict[str, Any], Event]]) -> None:
    """Queue the parent's tasks, and stop the latest on None. Exit when the pipe closes, as the parent is then gone."""
    stopped = Event()
    try:
        while True:
            if (task := pickle.load(sys.stdin.buffer)) is None:
                stopped.set()
            else:
                tasks.put((task, stopped := Event()))
    finally:
        os._exit(0)


def _serve() -> None:
    # Ctrl-C reaches the whole process group, but only the parent should handle it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Whatever HiGHS prints must stay out of the replies.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def report(message: tuple[str, Any]) -> None:
        pickle.dump(message, replies, pickle.HIGHEST_PROTOCOL)
        replies.flush()

    tasks: SimpleQueue[tuple[dict[str, Any], Event]] = SimpleQueue()
    Thread(target=_read_tasks, args=(tasks,), daemon=True).start()
    while True:
        task, stopped = tasks.get()
        try:
            report(("done", solve(task, report, stopped)))
        except (RuntimeError, MemoryError) as error:
            report(("failed", RuntimeError(str(error))))


if __name__ == "__main__":
    _serve()
