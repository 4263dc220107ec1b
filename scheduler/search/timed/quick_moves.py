"""The commonest moves, judged without the timing rule.

On a lane that never waits, a move only shifts runs of batches. Tardiness is convex in a shift, so an estimate by its
slope is never too high and refuses most moves in constant time. A plain sum settles the rest. If the move itself makes
the lane wait, the true tardiness can only be higher.

Moving runs of up to about a dozen orders follows the iterated local search of Subramanian, Battarra and Potts (2014).
"""

from scheduler.jit import inlined, lean
from scheduler.search.timed.evaluation import KEEP
from scheduler.search.timed.moves import NEW_BATCH, below, exchange
from scheduler.search.timed.tables import NEAREST, TimedTables
from scheduler.timing.rows import Row, Rows
from scheduler.timing.rule import change_time
from scheduler.units import NEVER

LONGEST_RUN = 14
CELLS_PER_STEP = 6
STEPS_PER_PLACE = 6
PLACES = 4
SWAP_SHAPES = 40
"""A move of orders has one of 64 random shapes. This many of them are swaps, and the rest move orders one way."""


@lean
def list_open_choices(tables: TimedTables) -> None:
    """Reorder each job's eligible slots so that those which the current plan uses come first."""
    slots, choices = tables.slots, tables.choices
    for slot in range(len(slots)):
        slots[slot].is_open = False
    for number in range(len(tables.jobs)):
        slots[tables.cells[tables.jobs[number].cell].slot].is_open = True
    for number in range(len(tables.jobs)):
        job = tables.jobs[number]
        job.open_choices = 0
        for index in range(job.first_choice, job.first_choice + job.choices):
            if slots[choices[index]].is_open:
                front = job.first_choice + job.open_choices
                choices[index], choices[front] = choices[front], choices[index]
                job.open_choices += 1


@inlined
def _never_waits(cells: Rows, lane: Row) -> bool:
    """Whether the lane has no idle time and no optional timing rule, so that a move only shifts its batches."""
    return not lane.has_rules and cells[lane.end].clock == cells[lane.begin].clock + cells[lane.end].busy


@inlined
def exchange_runs(tables: TimedTables, threshold: float) -> int:
    """Draft a swap of two runs of batches on one lane. Returns how many lanes change, which is 0 if it is refused."""
    cells, state = tables.cells, tables.state[0]
    cell = cells[tables.jobs[below(state, len(tables.jobs))].cell]
    number = tables.slots[cell.slot].machine
    lane, machine = tables.lanes[number], tables.timing.machines[number]
    one = cell.batch
    two = _next_cut(tables, lane, one)
    three = _next_cut(tables, lane, two)
    begin, other_end = min(one, two, three), max(one, two, three)
    end = other_begin = one + two + three - begin - other_end
    if below(state, 4) == 0:
        # Batches between the two runs stay where they are.
        lengths = below(state, 36) if below(state, 2) else 0
        end = cells[cells[min(begin + lengths % 6, lane.end - 1)].batch].batch_end
        other_begin = cells[max(other_end - 1 - lengths // 6, lane.begin)].batch
    if not begin < end <= other_begin < other_end:
        return 0
    if _never_waits(cells, lane):
        clock, mounted = cells[begin].clock, cells[begin].mounted
        early, clock, mounted = _follow(tables, machine, clock, mounted, other_begin, other_end)
        middle, clock, mounted = _follow(tables, machine, clock, mounted, end, other_begin)
        late, clock, mounted = _follow(tables, machine, clock, mounted, begin, end)
        tail, clock, mounted = _follow(tables, machine, clock, mounted, other_end, lane.end)
        growth, tardiness = clock - lane.finish, 0.0
        allowed = threshold - _time_price(state, lane) * growth
        for exact in range(2):
            tardiness = _shift(tables, other_begin, other_end, early, exact) + _shift(tables, begin, end, late, exact)
            tardiness += _shift(tables, end, other_begin, middle, exact)
            tardiness += _shift(tables, other_end, lane.end, tail, exact)
            if state.per_tardiness * tardiness > allowed:
                return 0
        _fill_in(tables.drafts[0], cells[lane.end], growth, tardiness, 0.0, 0)
    return exchange(tables, lane, begin, end, KEEP, KEEP, lane, other_begin, other_end, KEEP, KEEP)


@inlined
def _next_cut(tables: TimedTables, lane: Row, cut: int) -> int:
    """Draw the start of a batch, or the lane's end.

    It is mostly near `cut`, or a quick change from the batch before it.
    """
    cells, state = tables.cells, tables.state[0]
    mounted, draw = cells[cut].mounted, below(state, 100)
    if draw < state.guided_share and mounted < lane.slots:
        near = tables.nearest[lane.first_slot + mounted, below(state, NEAREST) * (below(state, 4) + 1) >> 2]
        there = tables.slots[near].cell
    elif draw % 4:
        reach = 1 + below(state, LONGEST_RUN if draw % 4 > 1 else 3)
        there = cut + reach * (2 * below(state, 2) - 1)
    else:
        there = lane.begin + below(state, lane.end - lane.begin + 1)
    return cells[max(lane.begin, min(there, lane.end))].batch


@inlined
def _follow(tables: TimedTables, machine: Row, clock: int, mounted: int, begin: int, end: int) -> tuple[int, int, int]:
    """Return the shift of a run of cells that is put next, and the clock and the configuration after that run."""
    if begin == end:
        return 0, clock, mounted
    first, after = tables.cells[begin], tables.cells[end]
    shift = clock + change_time(tables.timing, machine, mounted, first.slot) - first.change - first.clock
    return shift, after.clock + shift, after.mounted


@inlined
def exchange_orders(tables: TimedTables, threshold: float) -> int:
    """Try an order at a few neighbouring places on one lane, and draft the first that passes."""
    state = tables.state[0]
    number = below(state, len(tables.jobs))
    begin, target = tables.jobs[number].cell, tables.lanes[tables.slots[_quick_slot(tables, number)].machine]
    if target.begin == target.end:
        return 0
    along, sides = _alongside(tables, begin, target), 0
    for _ in range(PLACES):
        state.steps, state.tried = state.steps + STEPS_PER_PLACE, state.tried + 1
        draw = below(state, 1 << 28)
        reach = 1 << ((draw >> 6 & 7) * (draw >> 9 & 7) >> state.reach_bits)
        least, most = max(target.begin, along - reach), min(target.end - 1, along + reach)
        there = least + ((draw >> 12) * (most - least + 1) >> 16)
        sides = _exchange_at(tables, begin, target, there, draw & 63, threshold)
        if sides:
            break
    return sides


@inlined
def _exchange_at(tables: TimedTables, begin: int, target: Row, there: int, shape: int, threshold: float) -> int:
    """Draft one or two orders of a batch swapping with one or two others, joining them, or starting a new batch."""
    cells, state = tables.cells, tables.state[0]
    number, own, batch = cells[begin].job, cells[begin].slot, cells[begin].batch
    source = tables.lanes[tables.slots[own].machine]
    slot, other = cells[there].slot, cells[there].batch
    if tables.times[number, slot] < 0:
        return 0
    end = min(begin + 1 + (shape % 4 == 0), cells[batch].batch_end)
    other_begin, other_end, to_batch = there, min(there + 1 + (shape % 16 < 4), cells[other].batch_end), other
    if shape >= SWAP_SHAPES:
        if shape & 4 or tables.slots[slot].capacity < 0:
            other, to_batch = cells[other].batch_end if shape & 8 else other, NEW_BATCH
        other_begin = other_end = other
    going, left, area, moves = _transfer(tables, begin, end, slot)
    coming, displaced, other_area, other_moves = _transfer(tables, other_begin, other_end, own)
    if min(going, coming) < 0 or to_batch == batch:
        return 0
    own_row, slot_row, same_lane = tables.slots[own], tables.slots[slot], source.begin == target.begin
    old_area, old_other_area = cells[batch].batch_area, 0 if to_batch == NEW_BATCH else cells[other].batch_area
    new_area, new_other_area = old_area - area + other_area, old_other_area + area - other_area
    if 0 <= own_row.capacity < new_area or 0 <= slot_row.capacity < new_other_area:
        return 0
    if (slot_row.capacity < 0 and end - begin > 1) or (own_row.capacity < 0 and other_end - other_begin > 1):
        return 0
    empties = other_begin == other_end and end - begin == cells[batch].batch_end - batch
    if empties and same_lane and begin <= other <= end:
        return 0
    if _never_waits(cells, source) and _never_waits(cells, target):
        shift, other_shift = coming - left, going - displaced
        finish = cells[cells[batch].batch_end].clock + shift
        if empties:
            shift -= own_row.setup + cells[batch].change
            shift += _change_after(tables, own_row.machine, cells[batch].mounted, end)
        if to_batch == NEW_BATCH:
            machine = tables.timing.machines[slot_row.machine]
            other_shift += slot_row.setup + change_time(tables.timing, machine, cells[other].mounted, slot)
            other_finish = cells[other].clock + other_shift
            other_shift += _change_after(tables, slot_row.machine, slot - target.first_slot, other)
        else:
            other_finish = cells[cells[other].batch_end].clock + other_shift
        fill = own_row.fill_value * (float(new_area) ** 2 - float(old_area) ** 2)
        fill += slot_row.fill_value * (float(new_other_area) ** 2 - float(old_other_area) ** 2)
        moves += other_moves
        allowed = threshold + state.per_fill * fill - state.per_makespan * state.move_cost * moves
        allowed -= _time_price(state, source) * shift + _time_price(state, target) * other_shift
        # On one lane, whatever follows both batches gets both shifts.
        stop, other_stop, own_shift, total = source.end, target.end, shift, shift + other_shift
        moved_shift = other_shift
        if same_lane and batch < other:
            stop, moved_shift, other_finish = other, total, other_finish + shift
        elif same_lane:
            other_stop, own_shift, finish = batch, total, finish + other_shift
        tardiness = 0.0
        for exact in range(2):
            tardiness = _shift(tables, batch, stop, own_shift, exact)
            tardiness += _shift(tables, other, other_stop, moved_shift, exact)
            tardiness += _retime(tables, begin, end, own_shift, other_finish, exact)
            tardiness += _retime(tables, other_begin, other_end, moved_shift, finish, exact)
            if state.per_tardiness * tardiness > allowed:
                return 0
        _fill_in(tables.drafts[1], cells[target.end], other_shift, 0.0, 0.0, 0)
        _fill_in(tables.drafts[0], cells[source.end], total if same_lane else shift, tardiness, fill, moves)
    return exchange(tables, source, begin, end, slot, to_batch, target, other_begin, other_end, own, batch)


@inlined
def _quick_slot(tables: TimedTables, number: int) -> int:
    """Return the quickest of a few random slots in use, avoiding the order's own. Now and then, return its own."""
    state, job = tables.state[0], tables.jobs[number]
    own = best = tables.cells[job.cell].slot
    least = NEVER
    for _ in range(state.slot_draws):
        slot = tables.choices[job.first_choice + below(state, job.open_choices)]
        time = tables.times[number, slot] + NEVER * (slot == own)
        best, least = slot if time < least else best, min(time, least)
    return own if below(state, 100) < state.stay_share else best


@inlined
def _alongside(tables: TimedTables, here: int, target: Row) -> int:
    """Return a cell of `target` that runs at about the same moment as the order `here`, or at about its due date."""
    cells, state, leaving = tables.cells, tables.state[0], tables.cells[here]
    due = tables.jobs[leaving.job].due
    moment = due + leaving.lateness * (due == NEVER or below(state, 100) >= state.due_share) - leaving.time // 2
    pace, along = (target.end - target.begin) / (target.finish - cells[target.begin].clock + 1), target.begin
    for _ in range(2):
        guess = along + pace * (moment - cells[cells[along].batch].clock)
        along = int(max(target.begin, min(guess, target.end - 1)))
    return along


@inlined
def _transfer(tables: TimedTables, begin: int, end: int, slot: int) -> tuple[int, int, int, int]:
    """Return these orders' work in `slot` (negative if one cannot go there), present work, area and added moves."""
    work = old_work = area = moves = 0
    for index in range(begin, end):
        cell = tables.cells[index]
        job, time = tables.jobs[cell.job], tables.times[cell.job, slot]
        if time < 0:
            return -1, 0, 0, 0
        work, old_work, area = work + time, old_work + cell.time, area + job.area
        moves += int(job.home == cell.slot) - int(job.home == slot)
    return work, old_work, area, moves


@inlined
def _change_after(tables: TimedTables, machine: int, mounted: int, index: int) -> int:
    """How much longer the change to the batch at `index` gets if `mounted` comes before it."""
    if index == tables.lanes[machine].end:
        return 0
    cell = tables.cells[index]
    return change_time(tables.timing, tables.timing.machines[machine], mounted, cell.slot) - cell.change


@inlined
def _time_price(state: Row, lane: Row) -> float:
    """Return the slope of the cost in a lane's length.

    The soft maximum is convex, so the slope never overstates a rise.
    """
    return state.per_busy + state.per_makespan * lane.pressure / state.pressure


@inlined
def _shift(tables: TimedTables, begin: int, end: int, shift: int, exact: int) -> float:
    """Return the tardiness that a shift adds to a run of batches.

    Unless `exact`, it is an estimate that is never too high.
    """
    cells = tables.cells
    if not exact or shift == 0:
        return (cells[end].late_weight - cells[begin].late_weight) * shift
    tables.state[0].steps += 1 + (end - begin) // CELLS_PER_STEP
    tardiness = cells[begin].tardiness - cells[end].tardiness
    for index in range(begin, end):
        tardiness += cells[index].weight * max(0, cells[index].lateness + shift)
    return tardiness


@inlined
def _retime(tables: TimedTables, begin: int, end: int, shift: int, finish: int, exact: int) -> float:
    """The correction for orders that `_shift` has counted, but that end at `finish` instead."""
    tardiness = 0.0
    for index in range(begin, end):
        cell = tables.cells[index]
        counted = max(0, cell.lateness + shift) if exact else (cell.lateness + shift) * (cell.lateness > 0)
        tardiness += cell.weight * (max(0, finish - tables.jobs[cell.job].due) - counted)
    return tardiness


@inlined
def _fill_in(draft: Row, closing: Row, growth: int, tardiness: float, fill: float, moves: int) -> None:
    """Write a draft's totals.

    Apart from `finish`, only their sum over both drafts is used, so one draft may carry it all.
    """
    draft.finish, draft.busy, draft.exact = closing.clock + growth, closing.busy + growth, True
    draft.tardiness, draft.fill, draft.moves = closing.tardiness + tardiness, closing.fill + fill, closing.moves + moves
