"""A move is a few lots taken out of the sequence and a few put in. These are the parts that moves are made of."""

from scheduler.jit import inlined
from scheduler.search.routed.tables import MAX_EDITS, LotSequence
from scheduler.timing.rows import Rows

NEW_BATCH = -1


@inlined
def take_out(sequence: LotSequence, index: int) -> None:
    """Mark the lot at `index` as removed by the current move."""
    sequence.placed[index].removed = sequence.state[0].stamp


@inlined
def put_in(sequence: LotSequence, place: int, job: int, pieces: int, slot: int, batch: int) -> int:
    """Add a lot ahead of `place`, in the batch with this number or in a NEW_BATCH. Returns the batch's number.

    The lot goes behind those that this move has already added at that place, but ahead of its order's later steps.
    """
    state = sequence.state[0]
    joins = place < state.count and sequence.lots[place].batch == batch
    if batch == NEW_BATCH:
        batch, state.next_batch = state.next_batch, state.next_batch + 1
    index, key = state.edits, 2 * place + joins
    state.edits += 1
    if index < MAX_EDITS:
        while index and _follows(sequence, index - 1, key, job):
            sequence.added[index], sequence.added_at[index] = sequence.added[index - 1], sequence.added_at[index - 1]
            index -= 1
        lot, sequence.added_at[index] = sequence.added[index], key
        lot.job, lot.pieces, lot.slot, lot.time = job, pieces, slot, sequence.times[job, slot]
        lot.batch, lot.divisible = batch, 1
    return batch


@inlined
def _follows(sequence: LotSequence, edit: int, key: int, job: int) -> bool:
    if sequence.added_at[edit] != key:
        return sequence.added_at[edit] > key
    return job < sequence.added[edit].job <= sequence.goals[job].last_job


@inlined
def assemble(sequence: LotSequence, trial: Rows) -> int:
    """Write the edited sequence to `trial`. Returns its length, or 0 if there is no room for it."""
    state, count, edit = sequence.state[0], 0, 0
    if state.edits > MAX_EDITS or state.count + state.edits > len(trial):
        return 0
    for index in range(state.count + 1):
        while edit < state.edits and sequence.added_at[edit] >> 1 == index:
            trial[count], count, edit = sequence.added[edit], count + 1, edit + 1
        if index < state.count and sequence.placed[index].removed != state.stamp:
            trial[count], count = sequence.lots[index], count + 1
    return count


@inlined
def batch_start(sequence: LotSequence, index: int) -> int:
    """Return the index of the first lot in the batch of the lot at `index`."""
    lots = sequence.lots
    while 0 < index < sequence.state[0].count and lots[index - 1].batch == lots[index].batch:
        index -= 1
    return index


@inlined
def batch_end(sequence: LotSequence, index: int) -> int:
    """Return the index after the last lot in the batch of the lot at `index`."""
    lots, end = sequence.lots, index + 1
    while end < sequence.state[0].count and lots[end].batch == lots[index].batch:
        end += 1
    return end


@inlined
def place_at(sequence: LotSequence, time: int) -> int:
    """Return the index of the first lot that starts at `time` or later."""
    low, high = 0, sequence.state[0].count
    while low < high:
        middle = (low + high) >> 1
        if sequence.placed[middle].start < time:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def room_for(sequence: LotSequence, first: int, job: int, leaving: int) -> int:
    """How many pieces of a job the batch at `first` could take once the lot `leaving` has left it."""
    lots, slot = sequence.lots, sequence.lots[first].slot
    limits, time, area = sequence.slots[slot], sequence.times[job, slot], sequence.jobs[job].area
    if time < 0:
        return 0
    spare_area, spare_work, is_shared = limits.capacity, limits.max_work, False
    for index in range(first, batch_end(sequence, first)):
        if index != leaving:
            lot, is_shared = lots[index], True
            own_area = sequence.jobs[lot.job].area
            if limits.single_order or lot.job == job or (own_area and lot.pieces > spare_area // own_area):
                return 0
            spare_area, spare_work = spare_area - lot.pieces * own_area, spare_work - lot.pieces * lot.time
    pieces = sequence.jobs[job].pieces
    if not is_shared:
        return pieces
    if spare_work < 0:
        return 0
    return min(pieces, spare_area // area if area else pieces, spare_work // time if time else pieces)


@inlined
def drag_earlier_steps(sequence: LotSequence, job: int, place: int, start: int) -> None:
    """Bring the order's earlier steps ahead of `place`, each about early enough to end before the next starts."""
    jobs, state = sequence.jobs, sequence.state[0]
    while jobs[job].predecessor >= 0 and sequence.spans[job - 1].last >= place and state.edits < MAX_EDITS:
        span = sequence.spans[job - 1]
        start -= jobs[job].lag + sequence.placed[span.last].end - sequence.placed[span.last].start
        job, place = job - 1, min(place, place_at(sequence, start))
        for index in range(max(place, span.first), span.last + 1):
            lot = sequence.lots[index]
            if lot.job == job:
                take_out(sequence, index)
                put_in(sequence, place, job, lot.pieces, lot.slot, NEW_BATCH)


@inlined
def drag_later_steps(sequence: LotSequence, job: int, place: int, end: int, closes_up: bool) -> None:
    """Move the order's later steps behind `place`. With `closes_up`, also bring forward those that lie further back."""
    last, state = sequence.goals[job].last_job, sequence.state[0]
    while job < last and (closes_up or sequence.spans[job + 1].first < place) and state.edits < MAX_EDITS:
        span = sequence.spans[job + 1]
        job, end = job + 1, end + sequence.jobs[job + 1].lag
        place = max(place, place_at(sequence, end))
        for index in range(span.first, span.last + 1):
            lot = sequence.lots[index]
            if lot.job == job and (closes_up or index < place):
                take_out(sequence, index)
                put_in(sequence, place, job, lot.pieces, lot.slot, NEW_BATCH)
        end += sequence.placed[span.first].end - sequence.placed[span.first].start
