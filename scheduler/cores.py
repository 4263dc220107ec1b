"""How many cores this process may use."""

import os


def usable_cores() -> int:
    """Count the cores that the process's CPU affinity allows, or all cores where the system has no affinity."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1
