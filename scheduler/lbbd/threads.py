"""Running two parts of a solve at once. The kernels release the interpreter lock, so threads suffice."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from scheduler.budget import Meter


def uses_two_threads(meter: Meter) -> bool:
    """Return whether a solve may use a second thread. Counted work is repeatable only on one."""
    return meter.budget.threads > 1 and not meter.counted


def on_each_thread(meter: Meter, part: Callable[[Meter, int], object]) -> None:
    """Run `part` once on each thread that the budget allows, with a meter and the thread's number."""
    if uses_two_threads(meter):
        run_on_two_threads(meter, lambda meter: part(meter, 0), lambda meter: part(meter, 1))
    else:
        part(meter, 0)


def run_on_two_threads(meter: Meter, first: Callable[[Meter], object], second: Callable[[Meter], object]) -> None:
    """Run both parts and wait for them. An error or an interrupt in either stops the other, and is raised here."""
    failed = threading.Event()
    shared = meter.portion(meter.remaining, failed.is_set)

    def guarded(part: Callable[[Meter], object]) -> None:
        try:
            part(shared)
        except BaseException:
            failed.set()
            raise

    with ThreadPoolExecutor(1, thread_name_prefix="lbbd") as pool:
        other = pool.submit(guarded, second)
        guarded(first)
        guarded(lambda _: other.result())
