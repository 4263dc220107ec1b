"""The subproblem of the assignment relaxation: a machine's cheapest chain of orders, by dynamic programming."""

from scheduler.arrays import Floats, Ints
from scheduler.jit import lean

EARLIEST, DUE, WEIGHT, MULTIPLIER = range(4)
"""The columns of a node. A node is one order in one slot, and EARLIEST is the first grid point at which it can end."""


@lean
def cheapest_chain(
    nodes: Floats, sources: Ints, gaps: Ints, clock: Floats, cheapest: Floats, visits: Floats
) -> tuple[float, int]:
    """Find the chain of nodes with the least tardiness minus multipliers.

    An order may occur several times in a chain, but not twice in a row. A node is skipped wherever its tardiness is at
    least its multiplier, since leaving it out makes no chain worse.

    Args:
        nodes: One row for each node, with the columns named above.
        sources: `sources[node, k]` is the node's k-th possible predecessor.
        gaps: The node ends at least `gaps[node, k]` points after that predecessor. Each row is in rising order.
        clock: The plant time of each grid point.
        cheapest: Working space. `cheapest[t, node]` becomes the least cost of a chain that ends with the node by point
            t, and the last column becomes the least over all nodes.
        visits: The number of times that each node occurs in the best chain is added to this.

    Returns:
        The cost of the best chain, and the number of steps taken, for counted work.
    """
    count, steps = len(nodes), 0
    cheapest[0, :] = 0.0
    for point in range(1, len(clock)):
        row, least = cheapest[point], 0.0
        for node in range(count):
            known = cheapest[point - 1, node]
            cost = nodes[node, WEIGHT] * max(0.0, clock[point] - nodes[node, DUE]) - nodes[node, MULTIPLIER]
            if cost < 0 and point >= nodes[node, EARLIEST]:
                known = min(known, cost)
                for arc in range(sources.shape[1]):
                    before = point - gaps[node, arc]
                    steps += 1
                    if before <= 0 or cheapest[before, count] + cost >= known:
                        break
                    known = min(known, cheapest[before, sources[node, arc]] + cost)
            row[node], least = known, min(least, known)
        row[count] = least
    point, node = len(clock) - 1, 0
    total = cheapest[point, count]
    while cheapest[point, node] > total:
        node += 1
    while cheapest[point, node] < 0:
        while cheapest[point - 1, node] == cheapest[point, node]:
            point -= 1
        visits[node] += 1
        least, earlier, source = 0.0, 0, 0
        for arc in range(sources.shape[1]):
            before = point - gaps[node, arc]
            if before > 0 and cheapest[before, sources[node, arc]] < least:
                least, earlier, source = cheapest[before, sources[node, arc]], before, sources[node, arc]
        point, node = earlier, source
    return total, steps
