"""When a piece of work can run on a machine, given its shifts and its maintenance windows.

Everything here runs in plain Python and in kernels alike. `machine` is a `MachineRow`.
"""

from scheduler.compilable import compilable, compilable_inline
from scheduler.timing.rows import Numbers, Row
from scheduler.timing.tables import CLOSES, FIRST_OF_SLICE, OPENS, WORKED
from scheduler.units import NEVER


@compilable
def earliest_run(
    windows: Numbers, maintenance: Numbers, machine: Row, time: int, duration: int, attended: int
) -> tuple[int, int]:
    """The start and end of work that is ready at `time`; NEVER for both if no shift is long enough.

    Unless the machine pauses, the first `attended` ticks lie within one shift. No work runs during maintenance.
    """
    pauses = machine.pauses != 0 and duration > 0
    while True:
        start = time
        if pauses:
            start, end = _paused_run(windows, machine, time, duration)
        else:
            if machine.first_window < machine.end_window:
                start = _start_within_a_shift(windows, machine, time, attended)
            if start >= NEVER:
                return NEVER, NEVER
            end = start + duration
        time = start
        for index in range(machine.first_maintenance, machine.end_maintenance):
            since, until = maintenance[index, OPENS], maintenance[index, CLOSES]
            if since >= end:
                break
            # Work that pauses is not delayed by maintenance that lies wholly within a break.
            if time < until and (not pauses or _paused_run(windows, machine, max(time, since), 1)[0] < until):
                time, end = until, until + duration
        if time == start:
            return start, end


@compilable
def end_of_work(windows: Numbers, machine: Row, start: int, duration: int) -> int:
    """Return when work that has begun ends. It stops for breaks if the machine pauses, and otherwise runs on."""
    if machine.pauses and duration > 0:
        return _paused_run(windows, machine, start, duration)[1]
    return start + duration


@compilable
def open_time_until(windows: Numbers, machine: Row, time: int) -> int:
    """Return the machine's open time up to `time`, counted from a fixed point before plant time 0."""
    if machine.first_window == machine.end_window:
        return time
    index, cycles = _window_at(windows, machine, time)
    within = max(0, time - cycles * machine.period - windows[index, OPENS])
    return cycles * machine.period_work + windows[index, WORKED] + within


@compilable_inline
def _start_within_a_shift(windows: Numbers, machine: Row, time: int, duration: int) -> int:
    index, cycles = _window_at(windows, machine, time)
    offset = cycles * machine.period
    while True:
        start = max(time, windows[index, OPENS] + offset)
        if start + duration <= windows[index, CLOSES] + offset:
            return start
        index += 1
        if (index > machine.repeat_window and duration > machine.longest_shift) or start >= NEVER:
            return NEVER
        if index == machine.end_window:
            index, offset = machine.repeat_window, offset + machine.period


@compilable
def _paused_run(windows: Numbers, machine: Row, time: int, duration: int) -> tuple[int, int]:
    """Return the start and the end of work that stops for every break."""
    index, cycles = _window_at(windows, machine, time + 1)
    offset = cycles * machine.period
    start = max(time, windows[index, OPENS] + offset)
    if start + duration <= windows[index, CLOSES] + offset:
        return start, start + duration
    worked = windows[index, WORKED] + start - offset - windows[index, OPENS] + duration
    beyond = worked - windows[machine.repeat_window, WORKED]
    if machine.period and beyond > machine.period_work:
        cycles = (beyond - 1) // machine.period_work
        worked, offset = worked - cycles * machine.period_work, offset + cycles * machine.period
        index = machine.repeat_window
    last = machine.end_window - 1
    # Most work ends within the next few shifts.
    if index + 4 < last and windows[index + 4, WORKED] >= worked:
        last = index + 3
    while index < last:
        middle = (index + last + 1) >> 1
        if windows[middle, WORKED] < worked:
            index = middle
        else:
            last = middle - 1
    return start, offset + windows[index, OPENS] + worked - windows[index, WORKED]


@compilable_inline
def _window_at(windows: Numbers, machine: Row, time: int) -> tuple[int, int]:
    """Return the first window that closes at `time` or later, as its row and the number of periods to add to it."""
    low, high, cycles = machine.first_window, machine.end_window - 1, 0
    if machine.period and time > windows[high, CLOSES]:
        low, cycles = machine.repeat_window, (time - windows[high, CLOSES] - 1) // machine.period + 1
        time -= cycles * machine.period
    elif time >= 0:
        row = min(high, low + (time >> machine.slice_bits))
        low, high = windows[row, FIRST_OF_SLICE], windows[row + 1, FIRST_OF_SLICE] if row < high else high
    while low < high:
        middle = (low + high) >> 1
        if windows[middle, CLOSES] < time:
            low = middle + 1
        else:
            high = middle
    return low, cycles
