"""How often each kind of move is drawn, to suit the shape of the plan. Shares are in hundredths."""

import numpy as np

from scheduler.model.problem import Problem
from scheduler.search.timed.tables import TimedTables, batch_starts
from scheduler.units import NEVER

UNSCREENED_QUICK_SHARE = 30
"""The share of quick moves where lanes wait, so that those moves need the timing rule like any other."""
HOT_QUICK_SHARE = 55
"""Only the other moves change a machine's configurations, and they succeed only while the search is hot."""
QUICK_SHARE = 85
SEQUENCING_QUICK_SHARE = 96
TAIL_SHARE = 8
FEW_JOBS = 30
"""With fewer jobs than this, the timing rule is fast enough, and the other moves' wider choice is worth more."""


def is_pure_sequencing(problem: Problem) -> bool:
    """Whether the choice of a slot hardly matters: most orders take the same time wherever they can go."""
    times = problem.times
    return bool(np.mean(times.max(axis=1) == times.min(axis=1, where=times >= 0, initial=NEVER)) > 0.5)


def changing_share(tables: TimedTables) -> float:
    """Return the number of changes in the current plan, divided by the number of orders."""
    return np.count_nonzero(tables.cells["change"][batch_starts(tables)]) / len(tables.jobs)


def choose_mix(tables: TimedTables, is_sequencing: bool, is_hot: bool) -> None:
    """Write the share of each kind of move to the kernel's state."""
    state, lanes, cells = tables.state[0], tables.lanes, tables.cells
    first, closing = cells[lanes["begin"]], cells[lanes["end"]]
    never_waits = (closing["clock"] == first["clock"] + closing["busy"]) & (lanes["has_rules"] == 0)
    screened = (lanes["end"] - lanes["begin"])[never_waits].sum() / max(FEW_JOBS, len(tables.jobs))
    changing, has_choice = changing_share(tables), bool(tables.jobs["open_choices"].max() > 1)
    most = SEQUENCING_QUICK_SHARE if is_sequencing else HOT_QUICK_SHARE if is_hot else QUICK_SHARE
    state["tail_share"] = tails = TAIL_SHARE * (is_sequencing and has_choice)
    state["quick_share"] = quick = UNSCREENED_QUICK_SHARE + (most - UNSCREENED_QUICK_SHARE) * screened - tails
    # Where most batches follow a change, an order is worth moving only with its neighbours.
    state["run_share"] = quick * (0.04 + 0.85 * changing**2 + 0.1 * (not has_choice))
    state["guided_share"] = 50 * changing
    state["stay_share"], state["due_share"], state["slot_draws"] = (25, 25, 1) if is_sequencing else (8, 4, 2)
    state["reach_bits"] = 4 if has_choice else 3
