"""Optimality cuts, which state what the subproblems have proven as rows of the master.

The batch cuts and the path cut of a machine together imply the paper's cut (52).
"""

from collections.abc import Hashable

import numpy as np

from scheduler.arrays import Floats
from scheduler.lbbd.master import START, Master
from scheduler.lbbd.subproblems.machines import Batching, Solved
from scheduler.lbbd.subproblems.packing import fewest_by_counting
from scheduler.lbbd.subproblems.sequencing import ChangeoverPath

# A smaller coefficient would be lost in an engine's tolerance. Overstating a saving only weakens the cut.
_LEAST_SAVING = 1e-4


def add_cuts(master: Master, values: Floats, solved: Solved, stated: set[Hashable]) -> int:
    """Add cuts wherever the master's solution `values` has too few batches or too little change time.

    `stated` holds the facts that have a cut already, and is updated. Without it, a violation within the engine's
    tolerance would add the same cut for ever. The result is the number of rows added.
    """
    rows = []
    for batching in solved.batchings:
        fact: Hashable = (batching.slot, batching.orders.tobytes(), batching.at_least)
        understated = values[master.batches[batching.slot].index] < batching.at_least - 0.5
        if understated and master.blocks.setup[batching.slot] and fact not in stated:
            stated.add(fact)
            rows += batch_cuts(master, batching)
    for path in solved.changeover_paths:
        machine, fact = int(master.blocks.machine_of[path.slots[0]]), (frozenset(path.slots), path.at_least)
        if values[master.changing[machine].index] < (path.at_least - 0.25) * master.scale and fact not in stated:
            stated.add(fact)
            rows.append(path_cut(master, path))
            rows += [cycle_cut(master, chain) for chain in master.chains(machine, values) if START not in chain]
    master.model.add_constraints(rows)
    return len(rows)


def batch_cuts(master: Master, batching: Batching) -> list[object]:
    """Return cuts which say that a set of orders needs `at_least` batches, less one for each order that leaves.

    Removing an order saves at most one batch, and adding one saves none. The set is first narrowed to the largest
    orders that still need as many batches. The cut is then stated for every slot whose area is no larger.
    """
    blocks = master.blocks
    capacity = int(blocks.capacity[batching.slot])
    core = batching.orders[np.argsort(-blocks.areas[batching.orders], kind="stable")]
    while len(core) > 1 and fewest_by_counting(blocks.areas[core[:-1]], capacity) >= batching.at_least:
        core = core[:-1]
    cuts = []
    for slot, batches in master.batches.items():
        placed = [master.assign[order, slot] for order in core.tolist() if (order, slot) in master.assign]
        fixed = int(np.sum(master.fixed_in[core] == slot))
        if len(placed) + fixed == len(core) and blocks.capacity[slot] <= capacity and not blocks.single_order[slot]:
            cuts.append(batches >= batching.at_least - len(placed) + master.model.sum_vars(placed))
    return cuts


def path_cut(master: Master, path: ChangeoverPath) -> object:
    """Return the cut which says that a set of slots needs `at_least` of change time, less a saving for each unused.

    A slot's saving is the longest change into it from the start or from within the set. Any path through the other
    slots could be extended to this slot in that time, so leaving the slot out cannot save more.
    """
    machine = int(master.blocks.machine_of[path.slots[0]])
    least = min(path.at_least, master.too_long)
    ways_in = (max(master.change_time(other, slot) for other in (START, *path.slots)) for slot in path.slots)
    savings = [max(_LEAST_SAVING, min(least, dearest) * master.scale) for dearest in ways_in]
    kept = master.model.scal_prod([master.used[slot] for slot in path.slots], savings)
    return master.changing[machine] >= least * master.scale - sum(savings) + kept


def cycle_cut(master: Master, slots: list[int]) -> object:
    """Return a subtour elimination cut: among any slots, a path has fewer arcs than it has slots in use."""
    inside = master.model.sum_vars(master.follows[a, b] for a in slots for b in slots if a != b)
    return inside <= master.model.sum_vars(master.used[slot] for slot in slots[1:])
