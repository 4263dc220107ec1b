"""A search that fits items into given bins by refilling one bin at a time with an exact knapsack. It proves nothing.

Bins are the batches of a slot, or machines that are alike. Refilling follows Gupta and Ho's minimum bin slack, and the
rising worth of items left over follows Nagata and Bräysy's guided ejection search.
"""

from typing import NamedTuple

import numpy as np

from scheduler.arrays import Floats, Ints
from scheduler.blocks.model import NONE
from scheduler.jit import helper, inlined, lean
from scheduler.search.random_numbers import RandomState, below, new_random_state, uniform

WORK_PER_OPERATION = 7e-9
_MOST_DRAWN = 10
_EMPTIED = 2
_RIVALS = 30
_DECAY = 0.01


class Bins(NamedTuple):
    """A packing under search. The last bin is an extra one, which holds the items that are left over.

    `first` and `following` link the items of each bin into a list. `drawn` and the fields after it are working space.
    """

    sizes: Ints
    worth: Floats
    bin_of: Ints
    room: Ints
    first: Ints
    following: Ints
    rng: RandomState
    drawn: Ints
    turns: Ints
    subset_size: Ints
    subset_worth: Floats
    subset_items: Ints
    operations: Ints


def new_bins(sizes: Ints, capacities: Ints, bin_of: Ints, generator: np.random.Generator) -> Bins:
    """Build a packing from each item's bin. An item whose bin is `len(capacities)` is left over."""
    room, first = np.append(capacities, 0), np.full(len(capacities) + 1, NONE, dtype=np.int64)
    np.subtract.at(room, bin_of, sizes)
    following = np.empty_like(sizes)
    for item, held_by in enumerate(bin_of.tolist()):
        following[item], first[held_by] = first[held_by], item
    subset_size, subset_items = np.zeros((2, 3, 1 << _MOST_DRAWN), dtype=np.int64)
    return Bins(
        sizes=sizes,
        worth=sizes.astype(np.float64),
        bin_of=bin_of.copy(),
        room=room,
        first=first,
        following=following,
        rng=new_random_state(generator),
        drawn=np.zeros(len(sizes), dtype=np.int64),
        turns=np.zeros(len(capacities), dtype=np.int64),
        subset_size=subset_size,
        subset_worth=np.zeros(subset_size.shape),
        subset_items=subset_items,
        operations=np.zeros(1, dtype=np.int64),
    )


@lean
def place_leftovers(bins: Bins, rise: float, operations: int) -> bool:
    """Refill each bin with what is worth most of its own items and those left over. Return whether none is left.

    An item gains up to `rise` times its size in worth for each round that it is left over, until it displaces others.
    """
    leftovers = len(bins.room) - 1
    bins.operations[0] = 0
    while bins.first[leftovers] != NONE and bins.operations[0] < operations:
        for index in range(leftovers):
            place = below(bins.rng, index + 1)
            bins.turns[index] = bins.turns[place]
            bins.turns[place] = index
        # A few roomy bins are emptied first and refilled last, so that the others have more to choose from.
        for index in range(max(0, leftovers - _EMPTIED), leftovers):
            place = below(bins.rng, index + 1)
            for _ in range(_RIVALS):
                rival = below(bins.rng, index + 1)
                place = rival if bins.room[bins.turns[rival]] > bins.room[bins.turns[place]] else place
            bins.turns[index], bins.turns[place] = bins.turns[place], bins.turns[index]
            for drawn in range(_draw(bins, bins.turns[index], 0)):
                _put(bins, bins.drawn[drawn], leftovers)
        for target in bins.turns:
            _refill(bins, target, leftovers, False)
        for item in range(len(bins.sizes)):
            bins.worth[item] -= _DECAY * (bins.worth[item] - bins.sizes[item])
            if bins.bin_of[item] == leftovers:
                bins.worth[item] += rise * uniform(bins.rng) * bins.sizes[item]
    return bins.first[leftovers] == NONE


@lean
def even_out(bins: Bins, operations: int) -> None:
    """Repeatedly share the items of two random bins as evenly as possible. The fullest bin never gets fuller."""
    count = len(bins.room) - 1
    bins.operations[0] = 0
    while bins.operations[0] < operations:
        one = below(bins.rng, count)
        _refill(bins, one, (one + 1 + below(bins.rng, count - 1)) % count, True)


@helper
def _refill(bins: Bins, target: int, source: int, evenly: bool) -> None:
    """Draw some items from both bins. `target` gets the best subset that fits, and `source` the rest."""
    least_room = min(bins.room[target], bins.room[source])
    own = _draw(bins, target, 0)
    count = _draw(bins, source, own)
    room = (bins.room[target] - bins.room[source] + _total(bins, count)) // 2 if evenly else bins.room[target]
    size, chosen = _best_subset(bins, count, room)
    if evenly and min(bins.room[target] - size, bins.room[source] - _total(bins, count) + size) < least_room:
        chosen = (1 << own) - 1
    for index in range(count):
        _put(bins, bins.drawn[index], target if chosen >> index & 1 else source)
    bins.operations[0] += 4 * count


@inlined
def _total(bins: Bins, count: int) -> int:
    total = 0
    for index in range(count):
        total += bins.sizes[bins.drawn[index]]
    return total


@inlined
def _put(bins: Bins, item: int, target: int) -> None:
    bins.following[item], bins.first[target], bins.bin_of[item] = bins.first[target], item, target
    bins.room[target] -= bins.sizes[item]


@helper
def _draw(bins: Bins, source: int, start: int) -> int:
    """Take a few of a bin's items out at random, into `drawn` from `start` on. Return where they end."""
    end, item = start, bins.first[source]
    while item != NONE:
        place = start + below(bins.rng, end - start + 1)
        bins.drawn[end] = bins.drawn[place]
        bins.drawn[place] = item
        bins.room[source] += bins.sizes[item]
        end, item = end + 1, bins.following[item]
    bins.first[source] = NONE
    for index in range(start + _MOST_DRAWN, end):
        _put(bins, bins.drawn[index], source)
    bins.operations[0] += end - start
    return min(end, start + _MOST_DRAWN)


@helper
def _best_subset(bins: Bins, count: int, room: int) -> tuple[int, int]:
    """Return the size and bit mask of the drawn items worth most in `room`, by Horowitz and Sahni's two lists."""
    low_count = _list_subsets(bins, 0, 0, count // 2, room)
    high = _list_subsets(bins, 1, count // 2, count, room) - 1
    sizes, best, size, chosen = bins.subset_size, -1.0, 0, 0
    for low in range(low_count):
        while high > 0 and sizes[0, low] + sizes[1, high] > room:
            high -= 1
        if bins.subset_worth[0, low] + bins.subset_worth[1, high] > best:
            best = bins.subset_worth[0, low] + bins.subset_worth[1, high]
            size, chosen = sizes[0, low] + sizes[1, high], bins.subset_items[0, low] | bins.subset_items[1, high]
    return size, chosen


@helper
def _list_subsets(bins: Bins, row: int, start: int, end: int, room: int) -> int:
    """List by size the subsets that fit and are worth more than any smaller one. Return how many there are."""
    sizes, worths, items = bins.subset_size, bins.subset_worth, bins.subset_items
    now, length = row if (end - start) % 2 == 0 else 2, 1
    sizes[now, 0], worths[now, 0], items[now, 0] = 0, 0.0, 0
    for index in range(start, end):
        # Sizes are whole, so the noise only breaks ties.
        size, worth = bins.sizes[bins.drawn[index]], bins.worth[bins.drawn[index]] + 0.01 * uniform(bins.rng)
        after, without, within, listed = row + 2 - now, 0, 0, 0
        while without < length or (within < length and sizes[now, within] + size <= room):
            if without < length and (within == length or sizes[now, without] <= sizes[now, within] + size):
                new_size, new_worth, new_items = sizes[now, without], worths[now, without], items[now, without]
                without += 1
            else:
                new_size, new_worth = sizes[now, within] + size, worths[now, within] + worth
                new_items = items[now, within] | 1 << index
                within += 1
            if listed == 0 or new_worth > worths[after, listed - 1]:
                if listed > 0 and sizes[after, listed - 1] == new_size:
                    listed -= 1
                sizes[after, listed], worths[after, listed], items[after, listed] = new_size, new_worth, new_items
                listed += 1
        bins.operations[0] += without + within
        now, length = after, listed
    return length
