"""A machine's maintenance windows, and the ids by which they are cancelled."""

from scheduler.model.calendars import Window
from twin.state.shop_state import MachineState

PAST_IDS_KEPT = 20


def plan(machine: MachineState, name: str, window: Window, now: int) -> None:
    """Add a window under the event id `name`, and unfreeze the machine's queue so that it is planned around it."""
    machine.maintenance = tuple(sorted(w for w in {*machine.maintenance, window} if w[1] > now))
    over = [entry for entry in machine.maintenance_ids if entry[1][1] <= now][-PAST_IDS_KEPT:]
    machine.maintenance_ids = (
        *over,
        *(entry for entry in machine.maintenance_ids if entry[1][1] > now),
        (name, window),
    )
    machine.thaw()


def cancel(machine: MachineState, names: set[str], windows: set[Window], now: int) -> None:
    """Cancel the windows that the events `names` planned. A window that another event has planned as well stays."""
    machine.maintenance_ids = tuple(
        (name, (start, min(end, now)) if name in names else (start, end))
        for name, (start, end) in machine.maintenance_ids
    )
    dropped = windows - {window for _, window in machine.maintenance_ids}
    machine.maintenance = tuple(window for window in machine.maintenance if window not in dropped)
    machine.thaw()
