"""The random breakdowns of a noise model, submitted to the twin as ordinary events."""

from collections.abc import Iterator, Sequence

from twin import Event, Twin
from twin.events.machines import MachineDown, MachineUp
from twin.state.changed_shop import retired_in

# Without a limit, a batch that restarts and is much longer than the time between failures would never end.
MAX_FAILURES = 2000
# A long run that makes progress must not run out of failures, so the limit grows whenever a batch has ended.
MORE_FAILURES_PER_BATCH = 20


class RandomFailures:
    """The source of a replay's random breakdowns and repairs.

    Each machine's failures depend only on the seed. A failure that falls while the machine is already down is skipped.
    """

    def __init__(self, twin: Twin) -> None:
        self._twin, self._left, self._events_seen, self._last_end = twin, MAX_FAILURES, 0, 0
        self._streams: dict[str, Iterator[tuple[int, int]]] = {}
        self._next: dict[str, tuple[int, int]] = {}
        self._repairs: dict[str, int] = {}
        self._follow_plant()

    def _follow_plant(self) -> None:
        """Keep one stream of failures for each machine that is in the plant and is not retired."""
        twin, self._shop = self._twin, self._twin.shop
        if twin.noise is None or not twin.noise.has_failures:
            return
        in_use = [name for name in twin.shop.machine_ids if name not in retired_in(twin.shop).machines]
        self._streams = {
            name: self._streams.get(name) or twin.noise.outages(twin.settings.seed, name) for name in in_use
        }
        self._next = {name: self._next.get(name) or next(stream) for name, stream in self._streams.items()}

    def next_time(self, *, busy: bool) -> int | None:
        """Return the tick of the next failure or repair, or None.

        `busy` says whether the replay has anything else left to do. If not, failures stop, so that the replay can end.
        """
        state = self._twin.state
        busy = busy or bool(self._repairs and state.orders)
        failures = [down for down, _ in self._next.values()] if busy and self._left else []
        return min([*failures, *self._repairs.values()], default=None)

    def submit_due(self, applied: Sequence[Event]) -> None:
        """Submit the failures and repairs that are due. `applied` lists all the events applied so far."""
        twin = self._twin
        if twin.noise is None:
            return
        if twin.shop is not self._shop:
            self._follow_plant()
        if self._left and twin.state.tally.last_end > self._last_end:
            self._left, self._last_end = self._left + MORE_FAILURES_PER_BATCH, twin.state.tally.last_end
        # Once the scenario's own events report on a machine, they decide when it comes back.
        for event in applied[self._events_seen :]:
            if isinstance(event, MachineDown | MachineUp):
                self._repairs.pop(event.machine, None)
        for name in [name for name, time in self._repairs.items() if time <= twin.clock]:
            del self._repairs[name]
            twin.submit(MachineUp(id=f"random-repair-{len(applied) + 1}", machine=name))
        for name, stream in self._streams.items():
            while self._next[name][0] <= twin.clock and self._left:
                (down, up), self._next[name] = self._next[name], next(stream)
                is_up = twin.state.machines[twin.shop.machine_index[name]].down is None
                self._left -= 1
                if is_up and down == twin.clock:
                    self._repairs[name] = up
                    hint, batch = twin.noise.mean_time_to_repair, twin.noise.batch
                    event_id = f"random-failure-{len(applied) + 1}"
                    twin.submit(MachineDown(id=event_id, machine=name, expected_duration=hint, batch=batch))
        self._events_seen = len(applied)
