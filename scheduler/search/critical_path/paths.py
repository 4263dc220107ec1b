"""Keeping the graph's lanes, topological order, heads and tails up to date."""

from scheduler.jit import helper, inlined
from scheduler.search.critical_path.graph import NO_NODE, Graph
from scheduler.search.random_numbers import below


@inlined
def load_best(graph: Graph) -> None:
    """Rebuild the lanes and the topological order from the stored best solution."""
    for machine in range(len(graph.machines)):
        graph.machines[machine].length = 0
    graph.walk[0].move_cost = 0
    for rank in range(len(graph.nodes)):
        index = graph.order[rank] = graph.best[0, rank]
        graph.nodes[index].rank, option = rank, graph.best[1, index]
        _put_in(graph, index, option, graph.machines[graph.options[option].machine].length)


@inlined
def move(graph: Graph, index: int, option: int, place: int) -> tuple[int, int]:
    """Move a node to an option and to a place, which is counted in the lane without the node.

    Returns the rank from which heads must be updated, and the rank up to which tails must be.
    """
    nodes, node = graph.nodes, graph.nodes[index]
    old = graph.options[node.option]
    lane, first, last = graph.machines[old.machine], node.rank, node.rank
    lane.length -= 1
    for at in range(node.place, lane.length):
        other = graph.lanes[old.machine, at] = graph.lanes[old.machine, at + 1]
        nodes[other].place = at
    _join(graph, old.machine, node.before, node.after)
    graph.walk[0].move_cost -= old.move_cost
    _put_in(graph, index, option, place)
    if node.before != NO_NODE and nodes[node.before].rank > node.rank:
        last = nodes[node.before].rank
        _reorder(graph, first, last, 1)
    elif node.after != NO_NODE and nodes[node.after].rank < node.rank:
        first = nodes[node.after].rank
        _reorder(graph, last, first, -1)
    return first, last


@inlined
def update_paths(graph: Graph, first: int, last: int) -> None:
    """Recompute the heads from rank `first` on, the tails up to rank `last`, and the makespan."""
    nodes, arcs, walk = graph.nodes, graph.arcs, graph.walk[0]
    for rank in range(first, len(nodes)):
        node = nodes[graph.order[rank]]
        head = node.release
        for arc in range(node.first_in, node.first_out):
            head = max(head, nodes[arcs[arc].node].end + arcs[arc].lag)
        free = nodes[node.before].end if node.before >= 0 else graph.machines[graph.options[node.option].machine].ready
        node.routing_head, node.head = head, max(head, free + node.change)
        node.end = node.head + node.duration
    for rank in range(last, -1, -1):
        node, tail = nodes[graph.order[rank]], 0
        for arc in range(node.first_out, node.end_out):
            tail = max(tail, nodes[arcs[arc].node].tail + arcs[arc].lag)
        node.routing_tail = tail
        if node.after >= 0:
            tail = max(tail, nodes[node.after].tail + nodes[node.after].change)
        node.tail = tail + node.duration
    walk.steps += len(nodes) - first + last + len(graph.machines)
    walk.makespan, ties = -1, 0
    for machine in range(len(graph.machines)):
        count = graph.machines[machine].length
        if count > 0:
            index = graph.lanes[machine, count - 1]
            if nodes[index].end >= walk.makespan:
                ties = ties + 1 if nodes[index].end == walk.makespan else 1
                if ties == 1 or below(graph.rng, ties) == 0:
                    walk.makespan, walk.last_node = nodes[index].end, index


@helper
def _put_in(graph: Graph, index: int, option: int, place: int) -> None:
    node, chosen = graph.nodes[index], graph.options[option]
    machine, lane = chosen.machine, graph.machines[chosen.machine]
    after = graph.lanes[machine, place] if place < lane.length else NO_NODE
    for at in range(lane.length, place, -1):
        other = graph.lanes[machine, at] = graph.lanes[machine, at - 1]
        graph.nodes[other].place = at
    lane.length += 1
    graph.lanes[machine, place], node.place, node.option, node.duration = index, place, option, chosen.duration
    graph.walk[0].move_cost += chosen.move_cost
    _join(graph, machine, graph.lanes[machine, place - 1] if place else NO_NODE, index)
    _join(graph, machine, index, after)


@inlined
def _join(graph: Graph, machine: int, before: int, after: int) -> None:
    nodes, row = graph.nodes, graph.machines[machine].change_row
    if before != NO_NODE:
        nodes[before].after, row = after, graph.options[nodes[before].option].change_row
    if after != NO_NODE:
        nodes[after].before = before
        nodes[after].change = graph.changes[row + graph.options[nodes[after].option].change_column]


@helper
def _reorder(graph: Graph, source: int, target: int, step: int) -> None:
    """Move the node at rank `source` just past rank `target`, together with the nodes in between that depend on it."""
    nodes, order, walk = graph.nodes, graph.order, graph.walk[0]
    walk.stamp += 1
    carried, free = 0, source
    for rank in range(source, target + step, step):
        index = order[rank]
        node = nodes[index]
        neighbour = node.before if step > 0 else node.after
        depends = rank == source or (neighbour != NO_NODE and nodes[neighbour].mark == walk.stamp)
        for arc in range(node.first_in if step > 0 else node.first_out, node.first_out if step > 0 else node.end_out):
            depends |= nodes[graph.arcs[arc].node].mark == walk.stamp
        if depends:
            node.mark, graph.scratch[carried] = walk.stamp, index
            carried += 1
        else:
            order[free], node.rank = index, free
            free += step
    for at in range(carried):
        order[free], nodes[graph.scratch[at]].rank = graph.scratch[at], free
        free += step
    walk.steps += abs(target - source)
