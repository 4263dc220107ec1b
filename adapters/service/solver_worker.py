"""The code that runs inside the solver process. It solves one request at a time."""

import gc
import os
import queue
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING, Literal, NamedTuple

from adapters.child_process import lower_own_priority
from adapters.garbage import collection_paused

# The parent imports this module and starts the child before its own slow imports, so that both load in parallel.
if TYPE_CHECKING:
    from scheduler.model.jobs import Job
    from scheduler.model.shop import Shop
    from scheduler.result import Request, Result

CANCEL = "cancel"


class SolverReport(NamedTuple):
    """A message about the solver process. `result` is set for `solved`, and `error` for the three failures."""

    kind: Literal["compiling", "ready", "solved", "failed", "unreadable", "died"]
    result: "Result | None" = None
    error: str | None = None


class SolverRequest(NamedTuple):
    """A request whose problem lacks the shop and the jobs, which are slow to pickle and rarely change.

    The child keeps those from earlier requests, and gets only the new ones.
    """

    request: "Request"
    policy: str
    job_ids: list[str]
    new_jobs: list["Job"]
    new_shop: "Shop | None"


Send = Callable[[SolverReport], None]


def work(pipe: Connection) -> None:
    """Load the kernels and then solve for ever. The pipe brings SolverRequests and CANCEL, and takes SolverReports."""
    sending = threading.Lock()

    def send(report: SolverReport) -> None:
        with sending:
            pipe.send(report)

    def on_compile() -> None:
        gc.enable()  # Unlike loading, compiling makes much garbage.
        send(SolverReport("compiling"))

    with collection_paused(keep=True):
        from adapters.logs import configure_logging
        from adapters.service.policies import service_policy
        from scheduler.warm_up import warm_up
        from twin.rescheduling.fork_check import executed

        configure_logging("warning")  # A policy may warn.
        requests: queue.SimpleQueue[tuple[Request, str]] = queue.SimpleQueue()
        threading.Thread(target=_listen, args=(pipe, requests, send), daemon=True).start()
        warm_up(on_compile)
    lower_own_priority()
    send(SolverReport("ready"))
    memory, shop, policy_named = None, None, cache(service_policy)
    while True:
        request, policy = requests.get()
        if request.problem.shop is not shop:  # What earlier solves proved holds only for the same plant.
            memory, shop = None, request.problem.shop
        try:
            result = policy_named(policy).solve(replace(request, memory=memory))
            memory = result.memory
            if not (request.budget.cancelled and request.budget.cancelled()):
                result = executed(request.problem, result)
            send(SolverReport("solved", replace(result, memory=None)))
        except (Exception, SystemExit):
            memory = None
            send(SolverReport("failed", error=traceback.format_exc()))


def _listen(pipe: Connection, requests: "queue.SimpleQueue[tuple[Request, str]]", send: Send) -> None:
    cancelled, jobs = threading.Event(), dict[str, "Job"]()
    try:
        while True:
            if (message := pipe.recv()) == CANCEL:
                cancelled.set()
                continue
            request, cancelled = message.request, threading.Event()
            if message.new_shop:
                shop = message.new_shop
            jobs |= {job.id: job for job in message.new_jobs}
            jobs = {name: jobs[name] for name in message.job_ids}
            problem = replace(request.problem, shop=shop, jobs=tuple(jobs.values()))
            budget = replace(request.budget, cancelled=cancelled.is_set)
            requests.put((replace(request, problem=problem, budget=budget), message.policy))
    except (EOFError, ConnectionError):
        os._exit(0)
    except BaseException:
        with suppress(OSError):
            send(SolverReport("unreadable", error=traceback.format_exc()))
    finally:
        os._exit(1)
