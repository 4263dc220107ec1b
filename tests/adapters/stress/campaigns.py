"""A small campaign, workers that start no process, and policies that misbehave."""

import os
import time
from pathlib import Path

from scenarios.stress.runs import perform
from twin import Policy

HERE = __name__
SMALL = """
policies = ["right-shift", "lbbd"]
seeds = 2
duration = 200
plant = { generate = "8-2-2" }
arrivals = { rate = 1, due_in = 200 }
failures = { mean_time_between = 200, mean_time_to_repair = 20 }
rework = { remanufacturing = 0.3 }
noise = { spread = 0.1 }
solver = { first_work = 0.01, work = 0.003, bound_work = 0.01, delay_per_work = 9000 }
"""


def write_campaign(folder, text=SMALL):
    (path := folder / "small.toml").write_text(text, encoding="utf-8")
    return path


class InProcess:
    """Workers that run tasks in the test's own process, and count them."""

    def __init__(self):
        self.ran, self.interrupt_after = 0, None

    def run(self, tasks):
        for task in tasks:
            if self.ran == self.interrupt_after:
                raise KeyboardInterrupt
            self.ran += 1
            yield task, perform(task)

    def close(self):
        pass


class Raises(Policy):
    def solve(self, request):
        raise RuntimeError("no idea")


class Dies(Policy):
    def repair(self, problem, previous):
        os._exit(7)


class Hangs(Policy):
    def repair(self, problem, previous):
        time.sleep(3600)


class StallsOnce(Policy):
    """If `STALLED_PROCESS` names a file, the first process to run this writes its parent's id there and hangs."""

    def repair(self, problem, previous):
        if name := os.environ.get("STALLED_PROCESS"):
            try:
                with Path(name).open("x", encoding="ascii") as file:
                    file.write(f"{os.getppid()}\n")
                time.sleep(600)
            except FileExistsError:
                pass
        return super().repair(problem, previous)
