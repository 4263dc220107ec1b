"""Write a rescheduling policy of your own, and compare it with two built-in ones on the same breakdown.

From this folder, the commands take it too: hmrs replay PLANT EVENTS --out run --policy own_policy:EarliestFinish
"""

from scenarios.generator import generate
from scenarios.replay import ReplayOptions, replay
from scheduler import Batch, Plan, Problem
from twin import Policy, parse_event


class EarliestFinish(Policy):
    """Give each job a batch of its own, on the machine that would finish it first."""

    def repair(self, problem: Problem, previous: Plan | None) -> Plan:
        """Return a plan for all waiting work: for each machine, its batches in order."""
        batches: list[list[Batch]] = [[] for _ in problem.machines]
        free_at = [machine.ready for machine in problem.machines]
        # An order's jobs come in the order of its routing, so appending them keeps every routing.
        for job in problem.jobs:
            machine, configuration, time = min(problem.options(job), key=lambda option: free_at[option[0]] + option[2])
            batches[machine].append(Batch(configuration, (job.id,)))
            free_at[machine] += time
        return tuple(tuple(queue) for queue in batches)

    def next_solve(self, changed_at: int, last_solve: int | None, order_time: int) -> int | None:
        """Never call the solver: the rule above makes every plan."""
        return None


def compare() -> None:
    """Replay one scenario under each policy, and print what it gave."""
    plant = generate(orders=30, configurations=3, machines=3, seed=1)
    events = [
        parse_event({"id": "1", "type": "machine_down", "time": 60, "machine": "M1", "expected_duration": 120}),
        parse_event({"id": "2", "type": "machine_up", "time": 180, "machine": "M1"}),
    ]
    policies: dict[str, Policy | str] = {"EarliestFinish": EarliestFinish(), "edd": "edd", "lbbd": "lbbd"}
    for name, policy in policies.items():
        summary = replay(plant, events, policy, options=ReplayOptions(first_work=0.1, work=0.02)).summary
        print(f"{name}: makespan {summary['makespan']:.0f}, {summary['head_changes']} changes of configuration")


# The commands import this file to find the policy, and should not run the comparison then.
if __name__ == "__main__":
    compare()
