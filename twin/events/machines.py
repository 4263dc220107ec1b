"""Events about machines and their configurations."""

from collections.abc import Iterator
from typing import Any, Literal

from scheduler.errors import InputError
from scheduler.model.fields import Duration, Id
from scheduler.units import from_ticks, to_ticks
from twin import wording
from twin.events import plausibility
from twin.events.base import MachineEvent
from twin.simulation import late_stops, transitions
from twin.simulation.floor import Floor
from twin.state.records import Breakdown
from twin.state.shop_state import ShopState


class StateReport(MachineEvent):
    """A report that a machine or a configuration is up or down. Of several, the one with the newest date decides."""

    @property
    def head(self) -> str | None:
        """The configuration that the report is about, or None if it is about the whole machine."""
        return None

    @property
    def subject(self) -> str:
        """The machine or configuration in words, for messages."""
        return self.machine if self.head is None else f"{self.head} on {self.machine}"

    def newest_date(self, state: ShopState) -> int | None:
        """Return the tick of the newest report so far about the same machine or configuration, if there was one."""
        return dict(state.machines[self.index(state)].reported_at).get(self.head)

    def is_down_now(self, state: ShopState) -> bool:
        """Return whether the twin has this machine or configuration as down."""
        machine = state.machines[self.index(state)]
        return machine.down is not None if self.head is None else self.head in machine.configurations_down

    def apply(self, floor: Floor) -> str:
        state, index = floor.state, self.index(floor.state)
        dated = self.own_time(state)
        if not self.rules:
            machine, newest = state.machines[index], self.newest_date(state)
            if newest is not None and dated < newest:
                plant, today = state.shop.plant, from_ticks(state.clock)
                newer, own = (wording.when(plant, from_ticks(time), today, seconds=True) for time in (newest, dated))
                stays = f"{self.subject} stays {'down' if self.is_down_now(state) else 'up'}"
                self.warn(state, f"a newer report has come, dated {newer} against {own}, so {stays}")
                return f"a late report about {self.subject} was passed over"
            machine.reported_at = tuple((dict(machine.reported_at) | {self.head: dated}).items())
        return self._follow(floor, index, dated)

    def _follow(self, floor: Floor, index: int, dated: int) -> str:
        raise NotImplementedError

    def _already(self, state: ShopState, how: str) -> str:
        self.warn(state, f"{self.subject} is already {how}, so nothing changes")
        return f"{self.subject} was already {how}"

    def _keeps_batch(self, floor: Floor, index: int, dated: int) -> bool:
        """Note a stop that is dated before the running batch began, and return whether that batch is kept for now."""
        is_kept = late_stops.note_if_backdated(floor, index, self.head, dated) and floor.reported
        if is_kept:
            self.warn(floor.state, "the stop is dated before the running batch began, so that batch is kept for now")
        return is_kept


class _Stop(StateReport):
    expected_duration: Duration | None = None

    @property
    def hint(self) -> int | None:
        """The expected duration in ticks, if one is given."""
        return None if self.expected_duration is None else to_ticks(self.expected_duration)

    def likely_mistakes(self, state: ShopState) -> Iterator[str]:
        return plausibility.about_duration(state, "expected_duration", self.hint)


class MachineDown(_Stop):
    """A machine stops at once, until `machine_up`. `expected_duration` is only a hint for planning.

    Repeating the event can revise the hint. A repeat that states `"batch": "restart"` gives up a paused batch.
    """

    type: Literal["machine_down"] = "machine_down"
    batch: Literal["restart", "resume"] = "restart"

    chart_mark = "down"
    chart_text = "{machine} went down"

    @property
    def gives_up(self) -> bool:
        """Whether the sender stated `restart`. The default alone does not give up a paused batch."""
        return self.batch == "restart" and "batch" in self.model_fields_set

    def to_document(self, *, as_utc: bool = False) -> dict[str, Any]:
        return super().to_document(as_utc=as_utc) | ({"batch": "restart"} if self.gives_up else {})

    def _content(self) -> dict[str, Any]:
        return super()._content() | {"batch": self.batch}

    def _follow(self, floor: Floor, index: int, dated: int) -> str:
        state, machine, news = floor.state, floor.state.machines[index], []
        if machine.down is None:
            resume = self.batch == "resume" or self._keeps_batch(floor, index, dated)
            floor.break_machine(index, self.hint, resume=resume)
            return f"{self.machine} went down"
        paused, is_doubted = machine.work, machine.doubted_stop and machine.doubted_stop.configuration is None
        if not self.rules:
            late_stops.settle(floor, index, None, dated, is_over=False)
            if (revised := machine.down.revised(self.hint, state.clock)) != machine.down:
                machine.down = revised
                news.append(f"the repair of {self.machine} was estimated anew")
        if machine.work and self.gives_up and not is_doubted:
            transitions.give_up(state, index, machine.work)
            floor.review(index)
        if paused and not machine.work:
            news.append(f"{paused.batch_id} on {self.machine} was given up")
        return " and ".join(news) or self._already(state, "down")


class MachineUp(StateReport):
    """A machine is available again."""

    type: Literal["machine_up"] = "machine_up"

    chart_mark = "up"
    chart_text = "{machine} came back"

    def _follow(self, floor: Floor, index: int, dated: int) -> str:
        if floor.state.machines[index].down is None:
            return self._already(floor.state, "up")
        late_stops.settle(floor, index, None, dated, is_over=True)
        floor.mend_machine(index)
        return f"{self.machine} came back"


class _ConfigurationReport(StateReport):
    configuration: Id

    @property
    def head(self) -> str:
        return self.configuration

    def check(self, state: ShopState, time: int) -> None:
        super().check(state, time)
        if self.configuration not in state.shop.slots[self.machine]:
            raise InputError(f"configuration: machine {self.machine!r} has no configuration {self.configuration!r}")


class ConfigurationDown(_Stop, _ConfigurationReport):
    """One configuration is unusable, and its running batch is aborted. The machine goes on with the others.

    Repeating the event can revise `expected_duration`.
    """

    type: Literal["configuration_down"] = "configuration_down"

    chart_mark = "down"
    chart_text = "{configuration} on {machine} failed"

    def _follow(self, floor: Floor, index: int, dated: int) -> str:
        state, machine = floor.state, floor.state.machines[index]
        if self.head not in machine.configurations_down:
            hint = None if self.rules else self.hint  # Release 1.0 ignored the hint.
            floor.break_configuration(index, self.head, hint, abort=not self._keeps_batch(floor, index, dated))
            return f"{self.subject} failed"
        late_stops.settle(floor, index, self.head, dated, is_over=False)
        failures = dict(machine.configuration_failures)
        known = failures.get(self.head, Breakdown(state.clock))
        if self.rules or (revised := known.revised(self.hint, state.clock)) == known:
            return self._already(state, "down")
        machine.configuration_failures = tuple((failures | {self.head: revised}).items())
        floor.review(index)
        return f"the repair of {self.subject} was estimated anew"


class ConfigurationUp(_ConfigurationReport):
    """A configuration is usable again."""

    type: Literal["configuration_up"] = "configuration_up"

    chart_mark = "up"
    chart_text = "{configuration} on {machine} came back"

    def _follow(self, floor: Floor, index: int, dated: int) -> str:
        if self.head not in floor.state.machines[index].configurations_down:
            return self._already(floor.state, "up")
        late_stops.settle(floor, index, self.head, dated, is_over=True)
        floor.mend_configuration(index, self.head)
        return f"{self.subject} came back"


class BatchDelayed(MachineEvent):
    """The machine's running activity needs `delay` more working time."""

    type: Literal["batch_delayed"] = "batch_delayed"
    delay: Duration

    chart_text = "{machine} was delayed by {delay}"

    def likely_mistakes(self, state: ShopState) -> Iterator[str]:
        return plausibility.about_duration(state, "delay", to_ticks(self.delay))

    def apply(self, floor: Floor) -> str:
        index = self.index(floor.state)
        if floor.state.machines[index].work is None:
            self.warn(floor.state, f"nothing is running on {self.machine}, so nothing changes")
        elif not self.delay:
            self.warn(floor.state, "delay: is 0, so nothing changes")
        floor.delay(index, to_ticks(self.delay))
        return f"{self.machine} was delayed by {wording.work_duration(floor.state.shop.plant, self.delay)}"
