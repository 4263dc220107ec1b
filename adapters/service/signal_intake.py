"""Turning changes of signals into events, which then pass through the same intake as all other events."""

import json
import math
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, Self

import structlog

from adapters.files.faults import refusal, validated
from adapters.journal.store import Journal
from adapters.mqtt.connection import Delivery
from adapters.mqtt.outbox import Receipt
from adapters.mqtt.topics import Topics
from adapters.service.intake import Ack
from adapters.service.settings import ServiceSettings
from adapters.signals.derived_events import derived_event, misfits
from adapters.signals.levels import Change, Levels, Memory
from adapters.signals.readings import News, Notice, Notices
from scheduler.model.plant import Plant
from scheduler.units import from_ticks, to_ticks
from twin.loop import Twin
from twin.state.changed_shop import stated_plant

if TYPE_CHECKING:
    from adapters.service.signal_process import SignalProcess
    from adapters.signals.listener import Listening

log = structlog.get_logger()

FACT = "signals"
# At most this many changes are taken in on one turn, because other events wait behind them.
CHANGES_AT_ONCE = 10
LONGEST_WAIT_FOR_A_PLAN_SECONDS = 5.0

TakeIn = Callable[[Delivery], Iterable[Ack]]


class SignalIntake:
    """Feeds the signals' changes to the twin.

    Entering it starts the process that reads them, if there are any signals. Only the twin's thread may call its
    methods.
    """

    def __init__(
        self, settings: ServiceSettings, topics: Topics, plant: Plant, journal: Journal, wake: Callable[[], None]
    ) -> None:
        """Raises InputError if a signal cannot work with this plant or this execution."""
        self._settings, self._signals, self._journal, self._wake = settings, settings.signals, journal, wake
        self._client_id, self._timezone = settings.client_id_for(topics), plant.timezone
        self._stored = journal.fact(FACT) or Memory().model_dump_json()
        self._memory = validated(Memory, json.loads(self._stored), f"{journal.path}: {FACT}")
        self._require_fit(plant)
        self._levels = Levels(self._signals, self._memory)
        self._numbers = {signal.key: number for number, signal in enumerate(self._signals)}
        self._counted = {signal.machine for signal in self._signals if signal.count}
        self._notices = Notices()
        self._process: SignalProcess | None = None
        self._confirmations: list[Callable[[], None]] = []
        self._shop_seen: object = None
        self._waits_for_plan_until = math.inf

    def __enter__(self) -> Self:
        self._opened = ExitStack()
        if self._signals:
            from adapters.service.signal_process import SignalProcess

            process = SignalProcess(self._settings.to_broker, self._listening, self._wake)
            self._process = self._opened.enter_context(process)
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def wait_until_listening(self, seconds: float) -> bool:
        """Wait up to `seconds`, and return whether the signal process has subscribed or has failed to."""
        if self._process and not self._process.has_tried.wait(seconds):
            return False
        self._read_news()  # Without this, the first published state would show every machine as stale.
        return True

    def seconds_until_due(self, twin: Twin) -> float:
        """Return the seconds until `take_in` has work to do, which may be infinite."""
        if not self._signals:
            return math.inf if self._shop_seen else 0
        if self._memory.changes:
            return self._waits_for_plan_until - time.monotonic() if self._waits_for_plan(twin) else 0
        if twin.shop is not self._shop_seen or (self._process and not self._process.news.empty()):
            return 0
        return self._levels.next_due() - time.monotonic()

    def take_in(self, twin: Callable[[], Twin], take_in: TakeIn) -> list[Ack]:
        """Submit the changes that are due as events, and return their acknowledgements.

        The caller must then commit the journal and call `confirm`. `twin` is a function because a faulty event may
        cause the twin to be rebuilt.
        """
        if self.seconds_until_due(twin()) > 0:
            return []
        if twin().shop is not self._shop_seen:
            self._follow_plant(twin())
        changes, acks = self._memory.changes, list[Ack]()
        if not changes:
            self._read_news()
            self._levels.settle(time.monotonic())
        for _ in range(CHANGES_AT_ONCE):
            if not changes or self._waits_for_plan(twin()):
                break
            self._waits_for_plan_until = math.inf
            acks += self._submit(twin(), changes.pop(0), take_in)
        if (memory := self._memory.model_dump_json()) != self._stored:
            self._journal.set_fact(FACT, memory)
            self._stored = memory
        return acks

    def confirm(self) -> None:
        """Tell the signal process that its last readings are on disk, so that it may send more."""
        while self._confirmations:
            self._confirmations.pop(0)()

    def added_to(self, state: dict[str, Any]) -> dict[str, Any]:
        """Return the state document with the signals' values and each machine's `stale` flag added."""
        if not self._signals:
            return state
        signals, stale = self._levels.status(), dict[str, bool]()
        for signal in signals:
            stale[signal["machine"]] = stale.get(signal["machine"]) or bool(signal["stale"])
        machines = [m | {"stale": stale[m["id"]]} if m["id"] in stale else m for m in state["machines"]]
        return state | {"machines": machines, "signals": signals}

    def _read_news(self) -> None:
        while self._process and not self._process.news.empty():
            self._read(*self._process.news.get())

    def _read(self, news: News, confirm: Callable[[], None]) -> None:
        self._confirmations.append(confirm)
        for notice in news.notices:
            self._report(notice)
        before = {reading.signal: self._levels.shown[reading.signal].stale for reading in news.readings}
        for reading in news.readings:
            self._levels.read(reading)
        for number, was_stale in before.items():
            shown, signal = self._levels.shown[number], self._signals[number]
            if shown.stale and not was_stale:
                log.warning("a signal is stale", machine=signal.machine, source=signal.source, cause=shown.stale)

    def _listening(self) -> "Listening":
        from adapters.signals.listener import Listening

        sparkplug = self._settings.sparkplug
        return Listening(self._signals, sparkplug, self._timezone, self._client_id, self._levels.heard())

    def _require_fit(self, plant: Plant) -> None:
        """Refuse signals that do not fit the plant or the execution mode.

        A signal that the state folder already knows is allowed, because its machine was retired and not misspelt.
        """
        signals, known = self._signals, self._memory.signals
        faults = [f"signals[{n}].{fault}" for n, fault in misfits(signals, plant) if signals[n].key not in known]
        if self._settings.execution != "reported":
            faults += [
                f'signals[{number}]: cycles and counts need execution = "reported", as a simulated floor runs itself'
                for number, signal in enumerate(signals)
                if signal.kind != "state"
            ]
        if faults:
            raise refusal("settings", faults)

    def _follow_plant(self, twin: Twin) -> None:
        """Adapt to a new version of the plant. A machine that returns to it gets the change of state that it missed."""
        self._shop_seen, memory = twin.shop, self._memory
        plant = stated_plant(twin.shop)
        if self._process and plant.timezone != self._timezone:
            self._timezone = plant.timezone
            self._process.restart()
        faults = dict(misfits(self._signals, plant))
        absent = {self._signals[number].target for number in faults}
        for number, fault in faults.items():
            self._report_on(number, f"{fault.partition(';')[0]} now, so the signal changes nothing")
        returned = {signal.target: signal for signal in self._signals if signal.kind == "state"}
        for target in sorted((memory.absent - absent) & returned.keys()):
            signal, index = returned[target], twin.shop.machine_index[returned[target].machine]
            machine = twin.state.machines[index]
            is_down = signal.configuration in machine.configurations_down if signal.configuration else machine.down
            if bool(is_down) != (target in memory.down):
                memory.changes.append(Change(signal.key, "down" if target in memory.down else "up"))
        memory.absent = absent

    def _waits_for_plan(self, twin: Twin) -> bool:
        """Return whether the next change is a cycle start that must wait for a repair.

        The start refers to the machine's next dispatched batch, and the repair may change which batch that is.
        """
        if self._memory.changes[0].level != "start" or not twin.needs_repair:
            return False
        now = time.monotonic()
        self._waits_for_plan_until = min(self._waits_for_plan_until, now + LONGEST_WAIT_FOR_A_PLAN_SECONDS)
        return now < self._waits_for_plan_until

    def _submit(self, twin: Twin, change: Change, take_in: TakeIn) -> list[Ack]:
        number = self._numbers[change.signal]
        signal = self._signals[number]
        if signal.target in self._memory.absent:
            return []

        def warn(text: str) -> None:
            self._tell(Notice(signal.source, text, (number,)))

        event = derived_event(twin.state, signal, change, warn, is_counted=signal.machine in self._counted)
        if event is None:
            return []
        dated, last = self._plant_ticks(twin, change), self._memory.last_dates.get(signal.target, -1)
        if dated is None or not last < dated <= twin.clock:
            # The newest-dated report decides, so a signal's own events must be dated in their order.
            dated = twin.clock
            event |= {"time": from_ticks(dated)} if change.dated else {}
        self._memory.last_dates[signal.target] = dated
        log.info("a signal changed", **{name: event[name] for name in ("type", "machine", "source")})
        return list(take_in(Delivery(signal.source, json.dumps(event).encode(), Receipt(0, 0, 0), time.monotonic())))

    def _plant_ticks(self, twin: Twin, change: Change) -> int | None:
        """Return the plant time of the gateway's timestamp.

        It is None if there is no usable timestamp, or if the floor does not run in real time.
        """
        plant, settings = twin.shop.plant, self._settings
        if change.dated is None or plant.start is None or (settings.execution == "simulated" and settings.speed != 1):
            return None
        instant = datetime.fromtimestamp(change.dated, UTC)
        return to_ticks(plant.plant_time(instant)) if instant >= plant.start else None

    def _report_on(self, number: int, text: str) -> None:
        self._report(Notice(self._signals[number].source, text, (number,)))

    def _report(self, notice: Notice) -> None:
        """Report a notice only once, although a restarted signal process sends it again."""
        if self._notices.first(notice):
            self._tell(notice)

    def _tell(self, notice: Notice) -> None:
        self._levels.note(notice)
        log.warning("a signal needs attention", source=notice.source, cause=notice.text)
