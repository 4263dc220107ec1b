"""The master, which assigns each free job to a machine by depth-first branch and check.

At each node, the cuts on the machines' sets of jobs bound the cost and the length. They also rule out the machines to
which a job can no longer go. The search branches on a job that has few machines left and has often led to a dead end.
With routings the machines cannot be sequenced separately, so the master passes each job's remaining machines to one
subproblem for the whole shop.
"""

from typing import NamedTuple

import numpy as np

from scheduler.jit import helper, inlined, lean
from scheduler.lbbd.dated.cuts import MOVE_COUNTS, NO_CUT, CutPool, cut_for, find_cut, new_cut_pool
from scheduler.lbbd.dated.instance import NOWHERE, DatedInstance, fill_alone
from scheduler.lbbd.dated.machine_subproblem import PAUSED, SubsetTables, new_subset_tables
from scheduler.timing.rows import Numbers, Rows, record_type
from scheduler.units import NEVER

LARGEST_SET_TRIED_AHEAD = 5
"""Up to this size, a set's subproblem is solved as soon as one more job could form the set. A larger set waits until
the job has been assigned."""
_LAST = MOVE_COUNTS - 1


class MasterState(NamedTuple):
    """The scalar state of the search. `cost` and `length` are the incumbent's."""

    cost: int
    length: int
    """This includes the cost of the moves."""
    improvements: int
    depth: int
    """The depth of the current node. It is negative once the search is over."""
    is_new: int
    """Whether the current node has still to be visited. Otherwise the search has just backtracked to it."""
    nodes: int
    is_incomplete: int
    """Whether a subproblem of a complete assignment ran out of room. The end of the search then proves nothing."""
    has_routings: int
    needs_shop: int
    """Whether the search has stopped at a node that the shop's subproblem must solve, within `MasterSearch.allowed`."""
    most_choices: int
    """With routings, the search stops for the shop's subproblem after branching this many times."""


class Branch(NamedTuple):
    """The decision at one depth: the job to assign, its number of machines, and how many of those have been tried."""

    job: int
    options: int
    tried: int
    cut_before: int
    """The cut that the chosen machine had before, to restore on backtracking."""
    choices: int
    """How many of the branches above this one have more than one option."""


class MachineOption(NamedTuple):
    """A machine to which a job could go, with lower bounds on the cost and the length if it does."""

    machine: int
    cost: int
    length: int


class MasterSearch(NamedTuple):
    """The whole state of a master, in arrays that kernels can use."""

    state: Rows
    machine_of: Numbers
    sets: Numbers
    """By machine, the set of jobs that it has been assigned."""
    cut_of: Numbers
    """By machine, a cut on its set or on a subset of it."""
    can_make: Numbers
    """By machine, the set of jobs that it could make."""
    branches: Rows
    options: Rows
    """By depth, the options of its branch. The last row is working space."""
    cuts_before: Numbers
    """A copy of `cut_of` from before the current node."""
    failures: Numbers
    """By job, how often it has led to a dead end."""
    best_machine_of: Numbers
    best_length: Numbers
    """One number: the length of the best assignment, without the cost of its moves."""
    pool: CutPool
    recursion: SubsetTables
    allowed: Numbers
    """By job and machine, whether the cuts at the last node still allow the pair."""


def new_master(instance: DatedInstance, cost: int, length: int, most_choices: int) -> MasterSearch:
    """Start a search for an assignment of lower cost than `cost`, or of equal cost and less than `length`."""
    jobs, machines = len(instance.jobs), len(instance.exits)
    has_routings = bool((instance.jobs["predecessor"] >= 0).any())
    eligible = np.logical_or.reduceat(instance.work >= 0, instance.timing.machines["first_slot"], axis=1)
    return MasterSearch(
        np.array([MasterState(cost, length, 0, 0, 1, 0, 0, has_routings, 0, most_choices)], record_type(MasterState)),
        np.full(jobs, NOWHERE),
        np.zeros(machines, np.int64),
        np.full(machines, NO_CUT),
        (eligible << np.arange(jobs)[:, None]).sum(axis=0),
        np.zeros(jobs + 1, record_type(Branch)),
        np.zeros((jobs + 1, machines), record_type(MachineOption)),
        np.zeros(machines, np.int64),
        np.zeros(jobs, np.int64),
        np.full(jobs, NOWHERE),
        np.zeros(1, np.int64),
        new_cut_pool(jobs, machines),
        new_subset_tables(jobs, len(instance.timing.slots)),
        np.zeros((jobs, machines), np.bool_),
    )


@lean
def search_master(instance: DatedInstance, search: MasterSearch, steps: int) -> None:
    """Continue the search for about `steps` steps, or until it is over or needs the shop's subproblem."""
    state, recursion = search.state[0], search.recursion.state[0]
    stop, state.needs_shop = recursion.steps + steps, 0
    if recursion.steps == 0:
        fill_alone(instance)
        for machine in range(len(search.sets)):
            search.cut_of[machine] = _cut(instance, search, machine, 0, NEVER, NEVER)
    while state.depth >= 0 and recursion.steps <= stop and not state.needs_shop:
        depth, branch = state.depth, search.branches[state.depth]
        if state.is_new:
            branch.tried = branch.options = 0
            if not _visit(instance, search, depth, stop):
                return
            state.nodes += 1
        else:
            _unassign(search, depth)
        state.is_new = branch.tried < branch.options
        if state.is_new:
            _assign(search, depth)
        state.depth += 1 if state.is_new else -1


@inlined
def _visit(instance: DatedInstance, search: MasterSearch, depth: int, last_step: int) -> bool:
    """Bound a new node and list its branches. Return False if a subproblem paused, so the node needs another visit."""
    state, branch, above = search.state[0], search.branches[depth], search.branches[max(0, depth - 1)]
    is_whole, is_exact, before = depth == len(instance.jobs), True, search.cuts_before
    last = search.machine_of[above.job] if depth else NOWHERE
    outcome = 0
    for machine in range(len(search.sets)):
        before[machine] = search.cut_of[machine]
        # If the last job had only one machine left, a large set's subproblem can wait until more jobs are assigned.
        is_due = machine == last and (above.options > 1 or _size(search.sets[machine]) <= LARGEST_SET_TRIED_AHEAD)
        if (is_due or (is_whole and not state.has_routings)) and outcome != PAUSED:
            outcome = _tighten(instance, search, machine, last_step)
            is_exact = is_exact and outcome >= 0
    cost, length, moves = _least_totals(instance, search)
    if outcome != PAUSED and (cost, length + instance.move_cost * moves) < (state.cost, state.length):
        if is_whole and state.has_routings:
            state.needs_shop = 1
        elif is_whole and is_exact:
            _evaluate(instance, search, cost, moves)
        elif is_whole:
            state.is_incomplete = 1
        elif not _choose_job(instance, search, depth, cost, length, moves):
            branch.options = 0
        elif state.has_routings and branch.options > 1 and branch.choices >= state.most_choices:
            state.needs_shop, branch.options = 1, 0
    search.failures[above.job] += not is_whole and branch.options == 0
    for machine in range(len(search.sets) * is_whole):
        search.cut_of[machine] = before[machine]
    return outcome != PAUSED


@helper
def _cut(instance: DatedInstance, search: MasterSearch, machine: int, jobs: int, limit: int, last_step: int) -> int:
    state = search.state[0]
    return cut_for(instance, search.pool, search.recursion, machine, jobs, limit, state.length, state.cost, last_step)


@inlined
def _least_totals(instance: DatedInstance, search: MasterSearch) -> tuple[int, int, int]:
    """Return a lower bound on the cost, and bounds on the length and the moves of any plan with exactly that cost."""
    cost, length, moves = 0, instance.least_length, 0
    for machine in range(len(search.sets)):
        cut = search.pool.cuts[search.cut_of[machine]]
        cost, length = cost + cut.cost, max(length, cut.length)
    for job in range(len(instance.jobs)):
        machine, home = search.machine_of[job], instance.jobs[job].home
        # A job that no cut covers costs at least what it would with the shop to itself.
        if machine == NOWHERE or not search.pool.cuts[search.cut_of[machine]].jobs >> job & 1:
            cost += instance.alone[job].cost
        moves += machine != NOWHERE and home >= 0 and instance.timing.slots[home].machine != machine
    return cost, length, moves


@inlined
def _covered_cost(instance: DatedInstance, search: MasterSearch, machine: int, jobs: int) -> int:
    """Return the part of the current bound that is due to `jobs`, which must include the jobs of the machine's cut."""
    cut = search.pool.cuts[search.cut_of[machine]]
    return cut.cost + _alone_cost(instance, jobs & ~cut.jobs)


@inlined
def _choose_job(instance: DatedInstance, search: MasterSearch, depth: int, cost: int, length: int, moves: int) -> bool:
    """Choose the job to branch on, and list its machines, best first. Return False if some job has no machine left."""
    state, branch, listed = search.state[0], search.branches[depth], search.options[-1]
    alone_cost, urgency = 0, (-1.0, 0, 0)
    for job in range(len(instance.jobs)):
        alone_cost += instance.alone[job].cost
    for job in range(len(instance.jobs)):
        count, home = 0, instance.jobs[job].home
        for machine in range(len(search.sets) * (search.machine_of[job] == NOWHERE)):
            search.allowed[job, machine] = False
            if search.can_make[machine] >> job & 1:
                jobs, with_cost, with_length = search.sets[machine] | 1 << job, cost, length
                cut = find_cut(search.pool, machine, jobs)[0]
                if cut == NO_CUT and _size(jobs) <= LARGEST_SET_TRIED_AHEAD:
                    # This limit is valid at every node of the search, so the cut can be reused anywhere.
                    limit = state.cost - alone_cost + _alone_cost(instance, jobs)
                    cut = _cut(instance, search, machine, jobs, limit, NEVER)
                if cut >= 0:
                    rise = search.pool.cuts[cut].cost - _covered_cost(instance, search, machine, jobs)
                    # A cut's length is a bound only for plans in which the machine has exactly the cut's cost.
                    with_length = search.pool.cuts[cut].length if rise >= 0 else 0
                    with_cost, with_length = cost + max(0, rise), max(with_length, length if rise <= 0 else 0)
                is_moved = home >= 0 and instance.timing.slots[home].machine != machine
                with_length += instance.move_cost * (moves + is_moved)
                if (with_cost, with_length) < (state.cost, state.length):
                    search.allowed[job, machine] = True
                    count = _insert_option(listed, count, machine, with_cost, with_length)
        if search.machine_of[job] == NOWHERE:
            search.recursion.state[0].steps += 2 * len(search.sets)
            if count == 0:
                search.failures[job] += 1
                return False
            own = (1e18 if count == 1 else (1 + search.failures[job]) / count, listed[0].cost, listed[0].length)
            if own > urgency:
                urgency, branch.job, branch.options = own, job, count
                for index in range(count):
                    search.options[depth, index] = listed[index]
    return True


@inlined
def _assign(search: MasterSearch, depth: int) -> None:
    branch = search.branches[depth]
    machine = search.options[depth, branch.tried].machine
    branch.tried, branch.cut_before = branch.tried + 1, search.cut_of[machine]
    search.machine_of[branch.job], search.sets[machine] = machine, search.sets[machine] | 1 << branch.job
    search.branches[depth + 1].choices = branch.choices + (branch.options > 1)


@inlined
def _unassign(search: MasterSearch, depth: int) -> None:
    branch = search.branches[depth]
    machine, search.machine_of[branch.job] = search.machine_of[branch.job], NOWHERE
    search.sets[machine], search.cut_of[machine] = search.sets[machine] & ~(1 << branch.job), branch.cut_before


@inlined
def _tighten(instance: DatedInstance, search: MasterSearch, machine: int, last_step: int) -> int:
    """Get the cut on a machine's whole set, within the cost that the other machines leave for it.

    The result is the cut's index, or negative if the node is pruned already or the subproblem did not finish.
    """
    state, (cost, length, moves) = search.state[0], _least_totals(instance, search)
    if (cost, length + instance.move_cost * moves) >= (state.cost, state.length):
        return NO_CUT
    others = cost - _covered_cost(instance, search, machine, search.sets[machine])
    cut = _cut(instance, search, machine, search.sets[machine], state.cost - others, last_step)
    if cut >= 0:
        search.cut_of[machine] = cut
    return cut


@inlined
def _evaluate(instance: DatedInstance, search: MasterSearch, cost: int, moves: int) -> None:
    """Keep a complete assignment if it beats the incumbent, trying each length that its exact cuts offer."""
    lengths, length = search.pool.lengths, instance.least_length
    for machine in range(len(search.sets)):
        length = max(length, lengths[search.cut_of[machine], _LAST])
    for machine in range(len(search.sets)):
        for allowed in range(MOVE_COUNTS):
            _try_length(instance, search, cost, max(length, lengths[search.cut_of[machine], allowed]), moves)


@inlined
def _try_length(instance: DatedInstance, search: MasterSearch, cost: int, length: int, moves: int) -> None:
    """Evaluate the assignment at one length, with each machine making the fewest moves that keep it within that."""
    state = search.state[0]
    for machine in range(len(search.sets)):
        for allowed in range(_LAST):
            moves += search.pool.lengths[search.cut_of[machine], allowed] > length
    if length < NEVER and (cost, length + instance.move_cost * moves) < (state.cost, state.length):
        state.cost, state.length, state.improvements = cost, length + instance.move_cost * moves, state.improvements + 1
        search.best_length[0] = length
        for job in range(len(search.machine_of)):
            search.best_machine_of[job] = search.machine_of[job]


@inlined
def _insert_option(listed: Rows, count: int, machine: int, cost: int, length: int) -> int:
    index = count
    while index and (cost, length) < (listed[index - 1].cost, listed[index - 1].length):
        listed[index], index = listed[index - 1], index - 1
    listed[index].machine, listed[index].cost, listed[index].length = machine, cost, length
    return count + 1


@inlined
def _alone_cost(instance: DatedInstance, jobs: int) -> int:
    cost = 0
    for job in range(len(instance.jobs)):
        cost += instance.alone[job].cost * (jobs >> job & 1)
    return cost


@inlined
def _size(jobs: int) -> int:
    count = 0
    while jobs:
        jobs, count = jobs & (jobs - 1), count + 1
    return count
