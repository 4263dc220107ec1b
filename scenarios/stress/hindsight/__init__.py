"""A proven lower bound on the makespan of any policy, even one that knows every event and random draw in advance.

docs/researcher/hindsight-bound.md gives the argument for each step. Times are ticks.
"""

from scenarios.stress.hindsight.bound import bound_of_replay, hindsight_bound

__all__ = ["bound_of_replay", "hindsight_bound"]
