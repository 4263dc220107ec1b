"""The tabu search. Each iteration moves one node of a critical path to the best place on any of its machines.

The moves follow Mastrolilli and Gambardella (2000), and the estimates along a machine Balas and Vazacopoulos (1998).
"""

from scheduler.jit import helper, inlined, lean
from scheduler.search.critical_path.graph import NO_NODE, TABU_SIZE, Graph
from scheduler.search.critical_path.paths import load_best, move, update_paths
from scheduler.search.random_numbers import below
from scheduler.timing.rows import Row
from scheduler.units import NEVER

STEPS_PER_PLACE = 3
"""A step is the work of updating one head or tail."""


@lean
def walk_on(graph: Graph, steps: int, restart: bool) -> None:
    """Search for about this many steps, from the stored solution if asked to `restart`."""
    walk = graph.walk[0]
    stop = walk.steps + steps
    while restart or walk.steps < stop:
        first, last = 0, len(graph.nodes) - 1
        walk.iteration += 1
        if restart:
            load_best(graph)
            walk.best_cost, restart = NEVER, False
        else:
            _choose_move(graph)
            if walk.node != NO_NODE:
                _forbid_return(graph)
                first, last = move(graph, walk.node, walk.option, walk.place)
        update_paths(graph, first, last)
        if walk.makespan + walk.move_cost < walk.best_cost:
            walk.best_cost, walk.best_at = walk.makespan + walk.move_cost, walk.iteration
            for index in range(len(graph.nodes)):
                graph.best[0, index], graph.best[1, index] = graph.order[index], graph.nodes[index].option


@inlined
def _choose_move(graph: Graph) -> None:
    """Store the best move in the walk.

    One critical path is followed back from the end, one machine's block at a time.
    """
    nodes, arcs, walk = graph.nodes, graph.arcs, graph.walk[0]
    walk.value, walk.ties, walk.node = 2 * NEVER, 0, NO_NODE
    index = walk.last_node
    while index != NO_NODE:
        node = nodes[index]
        machine, last = graph.options[node.option].machine, node.place
        while node.before != NO_NODE and nodes[node.before].end + node.change == node.head:
            if node.routing_head == node.head and below(graph.rng, 2):
                break
            node = nodes[node.before]
        for place in range(node.place, last + 1):
            _try_node(graph, graph.lanes[machine, place], node.place, last)
        index = NO_NODE
        for arc in range(node.first_in, node.first_out):
            if nodes[arcs[arc].node].end + arcs[arc].lag == node.head:
                index = arcs[arc].node


@inlined
def _try_node(graph: Graph, index: int, first: int, last: int) -> None:
    """Consider every option and place for one node, whose critical block runs from place `first` to place `last`."""
    nodes, options, walk, node = graph.nodes, graph.options, graph.walk[0], graph.nodes[index]
    own = options[node.option]
    free, row = _end_of(graph, own.machine, node.before)
    closed_up = free + _tail_from(graph, row, node.after) if node.after != NO_NODE else 0
    walk.steps += STEPS_PER_PLACE + node.end_option - node.first_option
    for choice in range(node.first_option, node.end_option):
        option = options[choice]
        least = node.routing_head + option.duration + node.routing_tail
        if least + _surcharge(walk, own, option) > walk.value:
            continue
        is_tabu = choice != node.option and max(option.tabu_until, node.settled_until) > walk.iteration
        if option.machine == own.machine:
            if first < last or graph.machines[own.machine].has_changes:
                _try_own_lane(graph, index, choice, first, last, is_tabu)
            continue
        machine, count = option.machine, graph.machines[option.machine].length
        # Skip the places ahead of work that ends before the node can start, as none of them can be better.
        place, high = 0, count
        while place < high:
            middle = (place + high) >> 1
            if nodes[graph.lanes[machine, middle]].end <= node.routing_head:
                place = middle + 1
            else:
                high = middle
        before = graph.lanes[machine, place - 1] if place else NO_NODE
        walk.steps += 2 * STEPS_PER_PLACE
        while True:
            after = graph.lanes[machine, place] if place < count else NO_NODE
            free, row = _end_of(graph, machine, before)
            head = max(node.routing_head, free + graph.changes[row + option.change_column])
            tail = _tail_from(graph, option.change_row, after)
            estimate = max(closed_up, head + option.duration + max(tail, node.routing_tail))
            walk.steps += STEPS_PER_PLACE
            if estimate + _surcharge(walk, own, option) <= walk.value:
                _consider(graph, index, choice, place, before, after, estimate, is_tabu)
            if after == NO_NODE or tail <= node.routing_tail:
                break
            before, place = after, place + 1


@inlined
def _try_own_lane(graph: Graph, index: int, choice: int, first: int, last: int, is_banned: bool) -> None:
    """Consider moving a node later and then earlier on its own machine, re-estimating the nodes that it passes."""
    nodes, options, walk, node = graph.nodes, graph.options, graph.walk[0], graph.nodes[index]
    option = options[choice]
    machine, surcharge = option.machine, _surcharge(walk, options[node.option], option)
    # On a machine with no changes, reordering a block's interior cannot shorten the path.
    has_changes = graph.machines[machine].has_changes
    anywhere = has_changes or node.place == first or node.place == last

    free, row = _end_of(graph, machine, node.before)
    before, after, place, passed, is_tabu = node.before, node.after, node.place, 0, is_banned
    while passed + surcharge <= walk.value:
        if choice != node.option or (place > node.place and (anywhere or place >= last)):
            head = max(node.routing_head, free + graph.changes[row + option.change_column])
            tail = max(node.routing_tail, _tail_from(graph, option.change_row, after))
            estimate = max(passed, head + option.duration + tail)
            if estimate + surcharge <= walk.value:
                _consider(graph, index, choice, place, before, after, estimate, is_tabu)
        if after == NO_NODE or (place >= last and nodes[after].tail <= node.routing_tail):
            break
        other, its = nodes[after], options[nodes[after].option]
        free = max(other.routing_head, free + graph.changes[row + its.change_column]) + other.duration
        passed, row = max(passed, free + other.routing_tail), its.change_row
        is_tabu |= graph.tabu[_pair(after, index)] > walk.iteration
        before, after, place = after, other.after, place + 1
        walk.steps += STEPS_PER_PLACE

    before, after, place, passed, is_tabu = node.before, node.after, node.place, 0, is_banned
    tail, column = (nodes[after].tail, options[nodes[after].option].change_column) if after != NO_NODE else (0, -1)
    while before != NO_NODE and passed + surcharge <= walk.value:
        other, its = nodes[before], options[nodes[before].option]
        if place <= first and other.end <= node.routing_head and not has_changes:
            break
        tail += graph.changes[its.change_row + column] if column >= 0 else 0
        tail, column = max(other.routing_tail, tail) + other.duration, its.change_column
        passed = max(passed, other.routing_head + tail)
        is_tabu |= graph.tabu[_pair(index, before)] > walk.iteration
        before, after, place = other.before, before, place - 1
        walk.steps += STEPS_PER_PLACE
        if anywhere or place <= first:
            free, row = _end_of(graph, machine, before)
            head = max(node.routing_head, free + graph.changes[row + option.change_column])
            own_tail = max(node.routing_tail, graph.changes[option.change_row + column] + tail)
            estimate = max(passed, head + option.duration + own_tail)
            if estimate + surcharge <= walk.value:
                _consider(graph, index, choice, place, before, after, estimate, is_tabu)


@helper
def _consider(
    graph: Graph, index: int, choice: int, place: int, before: int, after: int, estimate: int, is_tabu: bool
) -> None:
    """Keep a move if it is the best so far.

    A tabu move counts if it promises a new best, or at random if all are tabu.
    """
    walk, node = graph.walk[0], graph.nodes[index]
    own, option = graph.options[node.option], graph.options[choice]
    value = estimate + _surcharge(walk, own, option)
    # After a change of slot, other paths mostly stay as long as they were, so a low estimate does not lift the tabu.
    if is_tabu and (choice != node.option or estimate + walk.move_cost >= walk.best_cost):
        value = NEVER
    if value <= walk.value and _is_acyclic(graph, node, before, after):
        walk.ties = walk.ties + 1 if value == walk.value else 1
        if walk.ties == 1 or below(graph.rng, walk.ties) == 0:
            walk.value, walk.node, walk.option, walk.place = value, index, choice, place


@inlined
def _is_acyclic(graph: Graph, node: Row, before: int, after: int) -> bool:
    """Whether putting the node between `before` and `after` is sure to make no cycle with its routing."""
    for arc in range(node.first_in, node.first_out):
        if after != NO_NODE and _may_lead(graph, after, graph.arcs[arc].node):
            return False
    for arc in range(node.first_out, node.end_out):
        if before != NO_NODE and _may_lead(graph, graph.arcs[arc].node, before):
            return False
    return True


@inlined
def _may_lead(graph: Graph, source: int, target: int) -> bool:
    """Whether a path from `source` to `target` is possible, going by their ranks, heads and tails."""
    one, other = graph.nodes[source], graph.nodes[target]
    return source == target or (
        one.rank < other.rank and one.end <= other.head and one.tail - one.duration >= other.tail
    )


@inlined
def _forbid_return(graph: Graph) -> None:
    walk = graph.walk[0]
    node = graph.nodes[walk.node]
    own, until = graph.options[node.option], walk.iteration + walk.tenure + below(graph.rng, walk.tenure + 1)
    if walk.option != node.option:
        own.tabu_until, node.settled_until = until, (walk.iteration + until) >> 1
    if graph.options[walk.option].machine == own.machine:
        for place in range(node.place + 1, walk.place + 1):
            graph.tabu[_pair(walk.node, graph.lanes[own.machine, place])] = until
        for place in range(walk.place, node.place):
            graph.tabu[_pair(graph.lanes[own.machine, place], walk.node)] = until


@inlined
def _surcharge(walk: Row, own: Row, option: Row) -> int:
    """Return what a change of option adds to a move's value: the move cost, and the weighted extra machine time."""
    return option.move_cost - own.move_cost + ((option.duration - own.duration) * walk.time_weight >> 4)


@inlined
def _end_of(graph: Graph, machine: int, index: int) -> tuple[int, int]:
    """Return when the machine is free after a node (or at first, for NO_NODE), and its row of changes from there."""
    if index == NO_NODE:
        return graph.machines[machine].ready, graph.machines[machine].change_row
    return graph.nodes[index].end, graph.options[graph.nodes[index].option].change_row


@inlined
def _tail_from(graph: Graph, row: int, index: int) -> int:
    """Return a node's tail, plus the change to it from the configuration of `row`."""
    if index == NO_NODE:
        return 0
    return graph.changes[row + graph.options[graph.nodes[index].option].change_column] + graph.nodes[index].tail


@inlined
def _pair(ahead: int, behind: int) -> int:
    return (ahead * 6311 + behind) & (TABU_SIZE - 1)
