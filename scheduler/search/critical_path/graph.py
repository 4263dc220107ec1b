"""A plan as a disjunctive graph. A node is a batch, or a lot that fills several; its contents never change."""

from typing import NamedTuple

import numpy as np

from scheduler.arrays import Ints
from scheduler.model.jobs import NO_MACHINE
from scheduler.model.problem import NO_SLOT, Problem
from scheduler.search.random_numbers import RandomState, new_random_state
from scheduler.timing.rows import Numbers, Rows, from_columns, record_type
from scheduler.timing.tables import QUICKEST, compiled_tables, job_records

NO_NODE = -1
TABU_SIZE = 1 << 14


class Node(NamedTuple):
    """One batch in the graph. `head` and `tail` are the lengths of the longest paths to it and from it."""

    head: int
    """Its earliest start."""
    end: int
    tail: int
    """The longest path from its start to the end of the plan."""
    routing_head: int
    routing_tail: int
    """The head, and the tail after the node's end, that it would have if its machine had nothing else to do."""
    before: int
    after: int
    """Its neighbours on the machine."""
    change: int
    """The time to mount its configuration."""
    duration: int
    rank: int
    """Its place in the topological order."""
    first_in: int
    first_out: int
    end_out: int
    """The node's range in `Graph.arcs`: first its arcs from earlier steps, and from `first_out` on those to later ones.
    """
    release: int
    option: int
    first_option: int
    end_option: int
    """The index of its current option in `Graph.options`, and the range of all its options there."""
    place: int
    """Its position in its machine's lane."""
    mark: int
    settled_until: int
    """The iteration until which a change of its slot is tabu."""


class Arc(NamedTuple):
    """A precedence between two steps of an order: the node at the other end, and the wait between the two."""

    node: int
    lag: int


class NodeOption(NamedTuple):
    """A slot that a node can take."""

    slot: int
    machine: int
    duration: int
    move_cost: int
    change_row: int
    change_column: int
    """The change from option a to option b is at `a.change_row + b.change_column` in `Graph.changes`."""
    tabu_until: int


class MachineLane(NamedTuple):
    """One machine: its starting state, and the number of nodes in its lane."""

    ready: int
    change_row: int
    """The row in `Graph.changes` of the configuration that is mounted at the start."""
    has_changes: int
    length: int


class Walk(NamedTuple):
    """The state of one run of the tabu search, which is called a walk.

    The last five fields are the best move so far.
    """

    iteration: int
    steps: int
    stamp: int
    makespan: int
    last_node: int
    move_cost: int
    best_cost: int
    best_at: int
    tenure: int
    time_weight: int
    """How much a move's added machine time counts beside its estimated makespan, in sixteenths."""
    value: int
    ties: int
    node: int
    option: int
    place: int


class Graph(NamedTuple):
    """All the arrays that the tabu search works on."""

    nodes: Rows
    arcs: Rows
    options: Rows
    machines: Rows
    changes: Numbers
    lanes: Numbers
    order: Numbers
    scratch: Numbers
    tabu: Numbers
    """By a hash of a pair of nodes, the iteration until which the first may not go back ahead of the second."""
    best: Numbers
    """Two rows: the nodes in topological order, and each node's option."""
    walk: Rows
    rng: RandomState


def graph_of(problem: Problem, lots: Rows, seed: int) -> Graph:
    """Build the graph of lots that are in precedence order, and store them as its best solution."""
    node_of, timing = nodes_of(lots), compiled_tables(problem)
    firsts = np.flatnonzero(np.diff(node_of, prepend=-1))
    count, machines = len(firsts), timing.machines
    nodes = np.zeros(count, record_type(Node))
    nodes["release"] = np.maximum.reduceat(problem.columns["release"][lots["job"]], firsts)
    arcs = _link(problem, lots, node_of, nodes)
    owners, options = _options(problem, lots, firsts)
    edges = np.searchsorted(owners, np.arange(count + 1))
    nodes["first_option"], nodes["end_option"] = edges[:-1], edges[1:]
    rows = machines["first_changeover"] + machines["mounted"] * (machines["slots"] + 1)
    has_changes = (machines["slots"] > 1).astype(np.int64)
    return Graph(
        nodes=nodes,
        arcs=arcs,
        options=options,
        machines=from_columns((machines["ready"], rows, has_changes, 0 * rows), MachineLane),
        changes=timing.changeovers[:, QUICKEST].copy(),
        lanes=np.zeros((len(machines), np.bincount(options["machine"]).max().clip(max=count)), np.int64),
        order=np.zeros(count, np.int64),
        scratch=np.zeros(count, np.int64),
        tabu=np.zeros(TABU_SIZE, np.int64),
        best=np.stack((np.arange(count), np.flatnonzero(options["slot"] == lots["slot"][firsts][owners]))),
        walk=np.zeros(1, record_type(Walk)),
        rng=new_random_state(np.random.default_rng(seed % 2**64)),
    )


def nodes_of(lots: Rows) -> Ints:
    """Return the index of each lot's node."""
    return np.cumsum(np.diff(lots["batch"], prepend=lots["batch"][0]) != 0)


def sequence_of(problem: Problem, lots: Rows, graph: Graph, solution: Ints) -> Rows:
    """The graph's lots in the order and the slots of a solution."""
    node_of, moved = nodes_of(lots), lots.copy()
    moved["slot"] = graph.options["slot"][solution[1]][node_of]
    moved["time"] = problem.times[moved["job"], moved["slot"]]
    return moved[np.argsort(np.argsort(solution[0])[node_of], kind="stable")]


def _link(problem: Problem, lots: Rows, node_of: Ints, nodes: Rows) -> Rows:
    """Return the arcs, and note each node's range of them. Every lot of a job follows every lot of the step before."""
    jobs, holders = job_records(problem), [list[int]() for _ in problem.jobs]
    for job, node in zip(lots["job"].tolist(), node_of.tolist(), strict=True):
        holders[job].append(node)
    links = [
        (source, target, lag)
        for job, (before, lag) in enumerate(zip(problem.predecessors, jobs["lag"].tolist(), strict=True))
        if before >= 0
        for source in holders[before]
        for target in holders[job]
    ]
    sources, targets, lags = np.array(links, dtype=np.int64).reshape(-1, 3).T
    keys = np.concatenate((2 * targets, 2 * sources + 1))
    order = np.argsort(keys, kind="stable")
    edges = np.searchsorted(keys[order], np.arange(2 * len(nodes) + 1))
    nodes["first_in"], nodes["first_out"], nodes["end_out"] = edges[:-1:2], edges[1::2], edges[2::2]
    return from_columns((np.concatenate((sources, targets))[order], np.tile(lags, 2)[order]), Arc)


def _options(problem: Problem, lots: Rows, firsts: Ints) -> tuple[Ints, Rows]:
    """Return each option's node, and the options. No option adds a split, so the search can ignore splits."""
    shop, jobs, machines = problem.shop, lots["job"], compiled_tables(problem).machines
    own, sizes, slots = problem.columns[jobs], np.diff(firsts, append=len(lots)), lots["slot"][firsts]
    times, capacity = problem.times[jobs], shop.capacity[shop.machine_of]
    is_tied = (lots["pieces"] < own["pieces"]) | (own["begun_on"] != NO_MACHINE)
    allowed = (times >= 0) & (~is_tied[:, None] | (shop.machine_of == shop.machine_of[lots["slot"]][:, None]))
    work = np.add.reduceat(times * lots["pieces"][:, None], firsts)
    areas = np.add.reduceat(lots["pieces"] * own["area"].astype(np.float64), firsts)
    can_share = ~shop.single_order & (areas[:, None] <= capacity) & (work <= shop.max_batch_work)
    allowed = np.logical_and.reduceat(allowed, firsts) & ((sizes == 1)[:, None] | can_share)
    allowed[np.arange(len(firsts)), slots] = True
    owners, slot = allowed.nonzero()

    first, machine = firsts[owners], shop.machine_of[slot]
    area, pieces = own["area"][first], lots["pieces"][first]
    per_batch = np.where(area > 0, np.maximum(1, capacity[slot] // np.maximum(1, area)), pieces)
    batches = np.where(sizes[owners] == 1, -(-pieces // per_batch), 1)
    homes = problem.homes[jobs][:, None]
    moves = np.add.reduceat((homes != NO_SLOT) & (homes != np.arange(len(capacity))), firsts, dtype=np.int64)
    column = slot - shop.first_slot[machine]
    row = machines["first_changeover"][machine] + column * (machines["slots"][machine] + 1)
    duration, move_cost = work[owners, slot] + batches * shop.setup[slot], problem.move_cost * moves[owners, slot]
    return owners, from_columns((slot, machine, duration, move_cost, row, column, 0 * slot), NodeOption)
