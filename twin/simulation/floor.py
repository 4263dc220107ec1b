"""The SimPy model: a process for each machine and each activity, with breakdowns as interrupts.

A machine runs its queue in order. A batch waits until all pieces of its orders have ended their earlier steps. All
lasting state is in `ShopState`, so a floor can be rebuilt from that at any instant.

SimPy's clock counts half ticks. Work ends in the first half of a tick and starts in the second, and events are applied
between the two. So an event at time t sees what ended at t, and can still change what starts at t.
"""

from collections.abc import Callable, Generator
from typing import Any, Literal

import simpy

from scheduler.model.jobs import order_of
from scheduler.units import NEVER
from twin.noise import Noise
from twin.simulation import shifts, transitions
from twin.simulation.next_activity import NextActivity, next_activity
from twin.state.records import Breakdown, Phase, with_pieces
from twin.state.shop_state import ShopState, Work

Process = Generator[simpy.Event, Any, None]
Interruption = Literal["abort", "pause", "review"]

# An interrupted timeout stays in SimPy's queue until its time, so the queue is rebuilt now and then.
_INTERRUPTS_BEFORE_REBUILD = 2000


class Floor:
    """Executes the machines' queues, and changes the state as activities start and end. Machines go by their index.

    Args:
        state: The shop, which the floor changes in place.
        reported: Whether batches start and end only on reports. Changes and services are simulated either way.
        noise: The variation of processing times, or None for nominal times.
        seed: The seed of the noise.
        choose: The function that picks a machine's next activity. The default follows the machine's queue.
    """

    def __init__(
        self,
        state: ShopState,
        *,
        reported: bool = False,
        noise: Noise | None = None,
        seed: int = 0,
        choose: Callable[[ShopState, int], NextActivity | None] = next_activity,
    ) -> None:
        self.state = state
        self.reported = reported
        self._noise, self._seed, self._choose = noise, seed, choose
        self._env: simpy.Environment | None = None
        self._processes: list[simpy.Process] = []
        self._step_ended: dict[str, simpy.Event] = {}
        """By order, the SimPy event that wakes the machines that wait for one of its earlier steps."""
        self._interrupts = self._handled = 0
        self._queues_changed = False

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_env": None, "_processes": [], "_step_ended": {}}

    def advance(self, until: int) -> None:
        """Run the floor up to the tick `until`. Work that starts at that very tick has not begun yet."""
        if until <= self.state.clock:
            return
        if self._queues_changed and self._env:
            for index, machine in enumerate(self.state.machines):
                if machine.work is None:
                    self.review(index)
        self._queues_changed = False
        self._environment().run(until=2 * until + 1)
        self.state.clock = until

    def next_change(self) -> int | None:
        """Return the first tick by which some activity will have started or ended, or None if none will."""
        times = []
        for index, machine in enumerate(self.state.machines):
            if machine.work is None and (upcoming := self._startable(index)) and upcoming.start < NEVER:
                times.append(upcoming.start + 1)
            elif machine.work is not None and self._runs_by_itself(machine.work):
                times.append(max(transitions.simulated_end(self.state, index, machine.work), self.state.clock + 1))
        return min(times, default=None)

    def queues_changed(self) -> None:
        """Make the idle machines look at their queues again before the clock next moves."""
        self._queues_changed = True

    def review(self, index: int) -> None:
        """Wake a machine's process, so that it acts on a change that was made to the machine's state."""
        if self._env:
            self._interrupt(index, "review")

    def break_machine(self, index: int, expected_duration: int | None, *, resume: bool) -> None:
        """Stop a machine. Its activity is aborted, except that a batch is paused if `resume` is set."""
        machine = self.state.machines[index]
        if machine.down is None:
            machine.down = Breakdown(self.state.clock, expected_duration)
            machine.thaw()
            self._interrupt(index, "pause" if resume and machine.work and machine.work.kind == "batch" else "abort")

    def mend_machine(self, index: int) -> None:
        """Bring a machine back, and resume its paused batch."""
        machine = self.state.machines[index]
        machine.down = None
        if machine.work:
            transitions.resume(self.state, index, machine.work)
        self.review(index)

    def break_configuration(
        self, index: int, configuration: str, expected_duration: int | None = None, *, abort: bool = True
    ) -> None:
        """Make a configuration unusable. With `abort`, an activity that involves the configuration is aborted."""
        machine = self.state.machines[index]
        if configuration not in machine.configurations_down:
            if expected_duration is not None:
                machine.configuration_failures += ((configuration, Breakdown(self.state.clock, expected_duration)),)
            machine.configurations_down |= {configuration}
            in_use = machine.work is not None and configuration in (machine.work.configuration, machine.work.source)
            self._interrupt(index, "abort" if in_use and abort else "review")

    def mend_configuration(self, index: int, configuration: str) -> None:
        """Make a failed configuration usable again."""
        machine = self.state.machines[index]
        machine.configurations_down -= {configuration}
        machine.configuration_failures = tuple(f for f in machine.configuration_failures if f[0] != configuration)
        self.review(index)

    def delay(self, index: int, ticks: int) -> None:
        """Add working time to a machine's running activity, if it has one."""
        if work := self.state.machines[index].work:
            transitions.postpone(self.state, index, work, ticks)
            self.review(index)

    def _environment(self) -> simpy.Environment:
        if self._env is None or self._interrupts >= _INTERRUPTS_BEFORE_REBUILD:
            env = self._env = simpy.Environment(initial_time=2 * self.state.clock + 1)
            self._processes = [env.process(self._machine(env, index)) for index in range(len(self.state.machines))]
            self._interrupts, self._handled, self._step_ended = 0, 0, {}
        return self._env

    def _interrupt(self, index: int, cause: Interruption) -> None:
        env = self._environment()
        self._processes[index].interrupt(cause)
        self._interrupts += 1
        # SimPy handles interrupts before any timeout, so these steps start no work.
        while self._handled < self._interrupts:
            env.step()

    def _machine(self, env: simpy.Environment, index: int) -> Process:
        machine = self.state.machines[index]
        while True:
            activity = None
            try:
                upcoming = self._startable(index) if machine.work is None else None
                if upcoming and upcoming.waits_for:
                    yield self._step_ended.setdefault(upcoming.waits_for, env.event())
                elif upcoming and upcoming.start < NEVER:
                    yield from self._wait(env, 2 * upcoming.start + 1)
                    if self._has_its_pieces(upcoming):
                        transitions.begin(self.state, index, upcoming, self._real_phases(upcoming))
                elif machine.work is not None and self._runs_by_itself(machine.work):
                    activity = env.process(self._activity(env, index, machine.work))
                    yield activity
                else:
                    yield env.event()
            except simpy.Interrupt as interrupt:
                if activity is not None and activity.is_alive:
                    activity.interrupt()
                self._stop(index, interrupt.cause)
                self._handled += 1

    def _activity(self, env: simpy.Environment, index: int, work: Work) -> Process:
        """Run an activity's phases: the steps of a head change, a service, or a batch's setup and then each job."""
        try:
            while len(work.marks) < len(work.phases):
                yield from self._wait(env, 2 * work.phase_end)
                work.marks += (self.state.clock,)
                if len(work.marks) < len(work.phases):
                    work.phase_end = shifts.after(
                        self.state.shop, index, work.phase_end, work.phases[len(work.marks)][1]
                    )
        except simpy.Interrupt:
            return
        if work.kind == "batch":
            transitions.finish_batch(self.state, index, work, self.state.clock)
            for job in work.jobs if self._step_ended else ():
                if ended := self._step_ended.pop(order_of(job), None):
                    ended.succeed()
        else:
            transitions.finish_preparation(self.state, index, work, presumed=self.reported)

    def _wait(self, env: simpy.Environment, half_tick: int) -> Process:
        yield env.timeout(max(0, half_tick - env.now))
        self.state.clock = int(env.now) // 2

    def _stop(self, index: int, cause: Interruption | None) -> None:
        work = self.state.machines[index].work
        if work is not None and cause == "abort":
            transitions.abort(self.state, index, work)
        elif work is not None and cause == "pause":
            work.paused_at = self.state.clock

    def _startable(self, index: int) -> NextActivity | None:
        upcoming = None if self.state.machines[index].down else self._choose(self.state, index)
        return None if upcoming is None or (self.reported and upcoming.kind == "batch") else upcoming

    def _has_its_pieces(self, upcoming: NextActivity) -> bool:
        """Return whether the batch's pieces still wait. Until a repair, two queues may count on the same pieces."""
        waiting, batch = self.state.waiting, upcoming.batch
        lots = with_pieces(batch.jobs, batch.pieces) if batch else ()
        return all(job in waiting and waiting[job].pieces >= pieces for job, pieces in lots)

    def _runs_by_itself(self, work: Work) -> bool:
        return work.paused_at is None and not (self.reported and work.kind == "batch")

    def _real_phases(self, upcoming: NextActivity) -> tuple[Phase, ...]:
        if self._noise is None or upcoming.batch is None:
            return upcoming.phases
        phases = [upcoming.phases[0]]
        for name, nominal in upcoming.phases[1:]:
            job = self.state.waiting[name]
            record = self.state.orders[job.order]
            attempt = record.progress[job.step].attempt
            phases.append((name, self._noise.duration(nominal, self._seed, name, record.kind, attempt)))
        return tuple(phases)
