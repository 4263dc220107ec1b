"""Random moves. The decoder rejects a move that breaks a routing, so the moves themselves need not check for that."""

from scheduler.jit import helper, inlined
from scheduler.search.random_numbers import below
from scheduler.search.routed.edits import (
    NEW_BATCH,
    batch_end,
    batch_start,
    drag_earlier_steps,
    drag_later_steps,
    put_in,
    room_for,
    take_out,
)
from scheduler.search.routed.tables import LotSequence
from scheduler.units import NEVER

# A number from 0 to 99 chooses the move. Each constant ends one move's range, and the rest transfers pieces.
RELOCATE, JOIN, SWAP, MOVE_BATCHES, SPLIT = 42, 56, 76, 88, 94


@helper
def propose(sequence: LotSequence) -> bool:
    """Record the edits of a random move. Returns false if the move is plainly of no use."""
    state, rng = sequence.state[0], sequence.rng
    state.edits, state.stamp = 0, state.stamp + 1
    move, here = below(rng, 100), _pick_lot(sequence)
    lot = sequence.lots[here]
    span, slot = sequence.spans[lot.job], lot.slot
    if below(rng, 2):
        slot = sequence.options[span.first_option + below(rng, span.options)]
        if state.move_cost and sequence.goals[lot.job].home >= 0 and below(rng, 4) == 0:
            slot = sequence.goals[lot.job].home
    if move >= SPLIT and span.first < span.last:
        return _transfer(sequence, here)
    there = _pick_neighbour(sequence, here, slot, RELOCATE <= move < JOIN or below(rng, 4) == 0)
    if JOIN <= move < SWAP and there >= 0:
        return _swap(sequence, here, there, slot)
    if SWAP <= move < MOVE_BATCHES:
        return _move_batches(sequence, here, there, slot)
    pieces = lot.pieces
    if MOVE_BATCHES <= move < SPLIT and pieces > 1:
        pieces = _pieces_to_split_off(sequence, here)
    return _relocate(sequence, here, there, slot, pieces, RELOCATE <= move < JOIN)


@inlined
def _pick_lot(sequence: LotSequence) -> int:
    """Draw a lot, most often one on the critical path to a late order or to the end of the plan."""
    state, rng, spans, placed = sequence.state[0], sequence.rng, sequence.spans, sequence.placed
    if below(rng, 5) < 2:
        return below(rng, state.count)
    job = -1
    for _ in range(6 * (state.tardiness > 0)):
        job = sequence.goals[below(rng, len(spans))].last_job
        if spans[job].end > sequence.goals[job].due:
            break
        job = -1
    index = state.count - 1 if job < 0 else spans[job].last
    while job < 0 and index and placed[index].end < state.makespan:
        index -= 1
    chosen, length = index, 0
    while index >= 0:
        length += 1
        if below(rng, length) == 0:
            chosen = index
        row, before = sequence.jobs[sequence.lots[index].job], placed[index].before
        free = placed[before].end if before >= 0 else 0
        if row.predecessor >= 0 and spans[row.predecessor].end + row.lag >= free:
            index = min(index - 1, spans[row.predecessor].last)
        else:
            index = before if row.release <= free else -1
    return chosen


@inlined
def _pick_neighbour(sequence: LotSequence, here: int, slot: int, same_slot: bool) -> int:
    """Draw a lot of another batch on the slot's machine, usually one that is near in time.

    Returns -1 if none is found.
    """
    count, rng, lots, machine = sequence.state[0].count, sequence.rng, sequence.lots, sequence.slots[slot].machine
    step, skip, found = 1 if below(rng, 5) < 2 else -1, below(rng, 1 << below(rng, 5)), -1
    index = here + step
    while 0 <= index < count:
        is_alike = lots[index].slot == slot if same_slot else sequence.placed[index].machine == machine
        if is_alike and lots[index].batch != lots[here].batch:
            found, skip = index, skip - 1
            if skip < 0:
                break
        index += step
    return found


@inlined
def _place_beside(sequence: LotSequence, here: int, there: int, slot: int) -> int:
    """Return a place just before or after the batch of the lot `there`. In the same slot it is usually the far side."""
    if there < 0:
        return batch_end(sequence, here) if below(sequence.rng, 2) else batch_start(sequence, here)
    is_behind = there > here
    if slot != sequence.lots[here].slot or below(sequence.rng, 8) == 0:
        is_behind = below(sequence.rng, 2) == 0
    return batch_end(sequence, there) if is_behind else batch_start(sequence, there)


@inlined
def _relocate(sequence: LotSequence, here: int, there: int, slot: int, pieces: int, joins: bool) -> bool:
    """Move some or all of a lot's pieces to a slot, beside the lot `there` or, if it `joins`, into that lot's batch."""
    lots, placed, rng = sequence.lots, sequence.placed, sequence.rng
    lot, batch, place = lots[here], NEW_BATCH, _place_beside(sequence, here, there, slot)
    job, start = lot.job, placed[here].start
    room = room_for(sequence, batch_start(sequence, there), job, -1) if joins and there >= 0 else 0
    if room:
        pieces, place, batch = min(pieces, room), batch_start(sequence, there), lots[there].batch
    elif (
        there < 0
        and slot == lot.slot
        and pieces == lot.pieces
        and batch_end(sequence, here) - batch_start(sequence, here) == 1
    ):
        return False
    if there >= 0:
        start = placed[there].end if place > there else placed[there].start
    take_out(sequence, here)
    if pieces < lot.pieces:
        put_in(sequence, batch_start(sequence, here), job, lot.pieces - pieces, lot.slot, lot.batch)
    elif slot != lot.slot and below(rng, 4):
        _bring_other_lots(sequence, here, slot)
    if not room and sequence.jobs[job].predecessor >= 0 and below(rng, 4):
        # Only the order on the lot's own machine matters, so the lot moves back behind its predecessor if it can do so
        # without passing work of that machine.
        ready = batch_end(sequence, sequence.spans[job - 1].last)
        while place < ready and placed[place].machine != sequence.slots[slot].machine:
            place = batch_end(sequence, place)
    put_in(sequence, place, job, pieces, slot, batch)
    start = min(start, NEVER >> 4)
    drag_earlier_steps(sequence, job, place, start)
    end = start + min(NEVER >> 4, placed[here].end - placed[here].start)
    drag_later_steps(
        sequence, job, batch_end(sequence, place) if room else place, end, place <= here and below(rng, 3) == 0
    )
    return True


@inlined
def _bring_other_lots(sequence: LotSequence, here: int, slot: int) -> None:
    """Move the job's other lots to the same slot, so that the move adds no split."""
    job = sequence.lots[here].job
    for index in range(sequence.spans[job].first, sequence.spans[job].last + 1):
        if index != here and sequence.lots[index].job == job:
            take_out(sequence, index)
            put_in(sequence, batch_start(sequence, index), job, sequence.lots[index].pieces, slot, NEW_BATCH)


@inlined
def _pieces_to_split_off(sequence: LotSequence, here: int) -> int:
    """Draw how many pieces leave a lot. Half the time it is the remainder that leaves the rest in full batches."""
    lot = sequence.lots[here]
    area = sequence.jobs[lot.job].area
    odd = lot.pieces % max(1, sequence.slots[lot.slot].capacity // area) if area else 0
    return odd if 0 < odd < lot.pieces and below(sequence.rng, 2) else 1 + below(sequence.rng, lot.pieces - 1)


@inlined
def _swap(sequence: LotSequence, here: int, there: int, slot: int) -> bool:
    """Let two lots change places. Each joins the other's batch if it fits there."""
    lots = sequence.lots
    same_machine = sequence.placed[here].machine == sequence.placed[there].machine
    for side in range(2):
        source, target = (here, there) if side == 0 else (there, here)
        lot, first = lots[source], batch_start(sequence, target)
        to_slot, batch = lots[target].slot, lots[target].batch
        is_shared = batch_end(sequence, target) - first > 1
        if (same_machine and not is_shared) or room_for(sequence, first, lot.job, target) < lot.pieces:
            to_slot, batch = slot if side == 0 else lot.slot, NEW_BATCH
            if side and not same_machine:
                to_slot = _option_on(sequence, lot.job, sequence.placed[here].machine)
        if to_slot < 0:
            return False
        take_out(sequence, source)
        put_in(sequence, first, lot.job, lot.pieces, to_slot, batch)
    return True


@inlined
def _option_on(sequence: LotSequence, job: int, machine: int) -> int:
    """The job's quickest slot on a machine, or -1."""
    span, best = sequence.spans[job], -1
    for index in range(span.first_option, span.first_option + span.options):
        slot = sequence.options[index]
        if sequence.slots[slot].machine == machine and (
            best < 0 or sequence.times[job, slot] < sequence.times[job, best]
        ):
            best = slot
    return best


@inlined
def _move_batches(sequence: LotSequence, here: int, there: int, slot: int) -> bool:
    """Move a batch, or a run of batches in one configuration, to another place or another slot."""
    lots, placed, limits = sequence.lots, sequence.placed, sequence.slots[slot]
    first, last, place = (
        batch_start(sequence, here),
        batch_end(sequence, here),
        _place_beside(sequence, here, there, slot),
    )
    for _ in range(8 * below(sequence.rng, 2)):
        before = placed[first].before
        if before >= 0 and lots[before].slot == lots[here].slot:
            first = batch_start(sequence, before)
    batch, area, work = NEW_BATCH, 0.0, 0
    for index in range(first, last):
        lot = lots[index]
        if lot.slot == lots[here].slot:
            if sequence.times[lot.job, slot] < 0:
                return False
            more_area, more_work = (
                float(lot.pieces) * sequence.jobs[lot.job].area,
                lot.pieces * sequence.times[lot.job, slot],
            )
            area, work = area + more_area, work + more_work
            is_full = limits.single_order or area > limits.capacity or work > limits.max_work
            if is_full or index == first or lots[index - 1].batch != lot.batch:
                batch, area, work = NEW_BATCH, more_area, more_work
            take_out(sequence, index)
            batch = put_in(sequence, place, lot.job, lot.pieces, slot, batch)
    return True


@inlined
def _transfer(sequence: LotSequence, here: int) -> bool:
    """Move some or all of a lot's pieces to another lot of its job."""
    lots, rng, lot = sequence.lots, sequence.rng, sequence.lots[here]
    span, there, seen = sequence.spans[lot.job], here, 0
    for index in range(span.first, span.last + 1):
        if index != here and lots[index].job == lot.job:
            seen += 1
            if below(rng, seen) == 0:
                there = index
    other, first = lots[there], batch_start(sequence, there)
    pieces = lot.pieces if below(rng, 2) else 1 + below(rng, 1 + below(rng, lot.pieces))
    pieces = min(pieces, room_for(sequence, first, lot.job, there) - other.pieces)
    if pieces <= 0:
        return False
    take_out(sequence, here)
    take_out(sequence, there)
    put_in(sequence, first, lot.job, other.pieces + pieces, other.slot, other.batch)
    if pieces < lot.pieces:
        put_in(sequence, batch_start(sequence, here), lot.job, lot.pieces - pieces, lot.slot, lot.batch)
    return True
