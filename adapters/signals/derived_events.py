"""Making an event from a signal's change, given the current state of the shop."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

from adapters.files.faults import did_you_mean
from adapters.signals.levels import Change
from adapters.signals.settings import Signal
from scheduler.model.jobs import order_of
from scheduler.model.plant import Plant
from twin.state.batches import live_batches
from twin.state.records import with_pieces
from twin.state.shop_state import ShopState, Work

Document = dict[str, Any]
Warn = Callable[[str], None]


def event_type(signal: Signal, change: Change) -> str:
    """Return the type of the event that a change stands for."""
    if signal.kind == "cycle":
        return "batch_started" if change.level == "start" else "batch_completed"
    return f"{'configuration' if signal.configuration else 'machine'}_{change.level}"


def misfits(signals: Sequence[Signal], plant: Plant) -> Iterator[tuple[int, str]]:
    """Yield the index of each signal whose machine or configuration the plant lacks, with the fault."""
    heads = {machine.id: [head.id for head in machine.configurations] for machine in plant.machines}
    for number, signal in enumerate(signals):
        machine, head = signal.machine, signal.configuration
        if machine not in heads:
            yield number, f"machine: the plant has no machine {machine!r}{did_you_mean(machine, heads)}"
        elif head and head not in heads[machine]:
            yield number, f"configuration: {machine!r} has none named {head!r}{did_you_mean(head, heads[machine])}"


def derived_event(state: ShopState, signal: Signal, change: Change, warn: Warn, *, is_counted: bool) -> Document | None:
    """Return the event for a change as JSON data, or None if there is no batch that the change could apply to.

    `is_counted` tells whether the machine also has a signal that counts its good pieces.
    """
    index = state.shop.machine_index[signal.machine]
    work = state.machines[index].work
    running = work if work and work.kind == "batch" else None
    if change.level == "start":
        fields = None if running else _start(state, index, warn)
    elif change.level == "end":
        fields = _end(running, change.pieces, warn, is_counted=is_counted)
    else:
        fields = _state(signal, change)
    if fields is None:
        return None
    source = f"signal {signal.source}" + (f": {change.cause}" if change.cause else "")
    dated = {"timestamp": datetime.fromtimestamp(change.dated, UTC).isoformat()} if change.dated else {}
    name, kind = f"signal-{uuid.uuid4().hex[:20]}", event_type(signal, change)
    return {"id": name, "type": kind, "machine": signal.machine, "source": source, **fields, **dated}


def _state(signal: Signal, change: Change) -> Document:
    # The default `restart` is omitted, because stating it would abort a batch that an operator has paused.
    stated = {"configuration", "expected_duration", "batch"} if change.level == "down" else {"configuration"}
    return signal.model_dump(include=stated, exclude_defaults=True)


def _start(state: ShopState, index: int, warn: Warn) -> Document | None:
    batch = next(live_batches(state, index), None)
    if state.machines[index].down:
        warn("a cycle started while the machine is down, so it changes nothing")
    elif batch is None:
        warn("a cycle started while no batch is dispatched, so it changes nothing")
    else:
        return {"batch_id": batch.id}
    return None


def _end(running: Work | None, pieces: int | None, warn: Warn, *, is_counted: bool) -> Document | None:
    if running is None or running.paused_at is not None:
        warn(f"a cycle ended while {'its batch is paused' if running else 'no batch runs'}, so it changes nothing")
        return None
    name, lots = running.batch_id, list(with_pieces(running.jobs, running.pieces))
    planned = sum(count for _, count in lots)
    if pieces is None and is_counted:
        warn(f"the count is not known at the end of {name}, so all of its pieces are taken to be good")
    if pieces is not None and pieces > planned:
        warn(f"{pieces:,} pieces were counted in {name}, which holds {planned:,}; the rest are not booked")
    if pieces is None or pieces >= planned:
        return {"batch_id": name}
    if len(lots) > 1:
        warn(f"a count cannot tell which order of {name} is short, so its last pieces are made again")
    produced = []
    for job, count in lots:
        if good := min(count, pieces):
            produced.append({"order": order_of(job), "quantity": good})
            pieces -= good
    return {"batch_id": name, "produced": produced}
