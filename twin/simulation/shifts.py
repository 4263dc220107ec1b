"""The floor's own arithmetic on shifts, in ticks. It does not call the timing rule, so that it can test that rule."""

from collections.abc import Iterator, Sequence

from scheduler.model.calendars import Window
from scheduler.model.shop import Shop
from scheduler.units import NEVER


def pauses_for_breaks(shop: Shop, index: int) -> bool:
    """Return whether the machine's work stops at the end of a shift and goes on in the next."""
    return shop.hours[index] is not None and shop.at_shift_end[index] == "pause"


def after(shop: Shop, index: int, start: int, ticks: int) -> int:
    """Return when `ticks` of work that begin at `start` are done, allowing for breaks."""
    if ticks <= 0 or not pauses_for_breaks(shop, index):
        return start + max(0, ticks)
    *_, (_, end) = _spans(shop, index, start, ticks)
    return end


def before(shop: Shop, index: int, end: int, ticks: int, earliest: int) -> int:
    """Return when `ticks` of work that are done at `end` began, allowing for breaks, but no sooner than `earliest`."""
    for since, until in reversed(breaks(shop, index, earliest, end)):
        if end - ticks >= until:
            break
        end, ticks = since, ticks - (end - until)
    return max(earliest, end - ticks)


def worked(shop: Shop, index: int, since: int, until: int) -> int:
    """Return the time from `since` to `until` without the breaks in which the machine pauses."""
    return until - since - sum(end - start for start, end in breaks(shop, index, since, until))


def breaks(shop: Shop, index: int, since: int, until: int) -> list[Window]:
    """Return the breaks from `since` to `until` in which the machine pauses. One that does not pause has none."""
    found = []
    for opens, closes in shop.open_windows(index, since) if pauses_for_breaks(shop, index) else ():
        if since < min(opens, until):
            found.append((since, min(opens, until)))
        if (since := closes) >= until:
            break
    return found


def earliest_start(
    shop: Shop, index: int, ready: int, duration: int, attended: int, maintenance: Sequence[Window]
) -> int:
    """Return the first tick from `ready` at which an activity can start and stay clear of maintenance, or NEVER.

    Unless the machine pauses over breaks, the first `attended` ticks of the activity must lie within one shift.
    """
    while ready < NEVER:
        if duration and pauses_for_breaks(shop, index):
            spans = list(_spans(shop, index, ready, duration))
        else:
            start = _first_shift_for(shop, index, ready, attended)
            spans = [(start, start + duration)]
        clashes = [until for since, until in maintenance if any(a < until and b > since for a, b in spans)]
        if not clashes:
            return spans[0][0]
        ready = max(clashes)
    return NEVER


def _spans(shop: Shop, index: int, since: int, ticks: int) -> Iterator[Window]:
    for opens, closes in shop.open_windows(index, since + 1):
        start = max(since, opens)
        yield start, min(closes, start + ticks)
        if (ticks := ticks - (closes - start)) <= 0:
            return


def _first_shift_for(shop: Shop, index: int, ready: int, duration: int) -> int:
    if (hours := shop.hours[index]) is None:
        return ready
    for opens, closes in shop.open_windows(index, ready) if duration <= hours.longest else hours.overtime:
        if max(ready, opens) + duration <= closes:
            return max(ready, opens)
    return NEVER
