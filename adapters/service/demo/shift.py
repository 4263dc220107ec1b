"""The demo: a broker, the service and a gateway that sends one shift of events, all in this process."""

import tempfile
import time
import webbrowser
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from threading import Thread

from adapters.files.events import read_event_documents
from adapters.files.plants import read_plant
from adapters.files.writing import make_folder
from adapters.journal.export import read_recording
from adapters.mqtt.embedded import embedded_broker
from adapters.mqtt.playback import play, seconds_into_scenario
from adapters.mqtt.sender import Sender
from adapters.reports.replay_files import replay_text, write_replay
from adapters.service.demo.narration import Narrator
from adapters.service.process import short_pauses, stop_on_signals
from adapters.service.service import Service
from adapters.service.settings import load_settings
from adapters.service.solver_process import SolverProcess
from scenarios.bundled import DEMO_EVENTS, DEMO_PLANT
from scenarios.replay import replay
from scheduler.units import SECONDS_PER_UNIT

SOLVE_SECONDS = 0.3
# Events are sent this much early and wait in the twin, so that each takes effect at its own time.
EARLY_SECONDS = 0.25


class Demo:
    """Plays the bundled shift at `speed` times real time, and writes its scenario and report into `out`."""

    def __init__(self, out: Path, speed: float, port: int | None = None) -> None:
        self._out, self._speed, self._port = out, speed, port
        self._plant, self._events = read_plant(DEMO_PLANT), read_event_documents(DEMO_EVENTS)
        self._narrator = Narrator(self._plant)

    def run(self, *, with_page: bool, stay: bool) -> None:
        """Run the demo. With `stay`, the service and its page stay up after the shift, until Ctrl-C."""
        with tempfile.TemporaryDirectory(prefix="hmrs-demo-") as state, ExitStack() as stack:
            settings = load_settings(
                {"state": state, "speed": self._speed, "solve_seconds": SOLVE_SECONDS, "http_port": self._port}
            )
            make_folder(self._out)
            solver = stack.enter_context(SolverProcess())
            broker = stack.enter_context(embedded_broker())
            self._service = service = Service(self._plant, settings, broker, solver)
            service.on_revision = self._narrator.tell
            stack.enter_context(stop_on_signals(service.stop))
            stack.enter_context(service)
            self._narrator.introduce(len(self._events), str(broker), service.topics.prefix)
            if with_page:
                self._open_page(stack)
            sender = stack.enter_context(Sender(broker, service.topics))
            stack.enter_context(short_pauses())
            self._running: Future[None] = stack.enter_context(ThreadPoolExecutor(1, "twin")).submit(service.run)
            stack.callback(service.stop)
            self._play_shift(sender)
            if stay and not self._is_over():
                self._report(Path(state))
                self._narrator.say("\nThe live page stays up: try its buttons. Ctrl-C ends the demo.", "bold")
                self._wait_until(self._is_over)
            service.stop()
            self._running.result()
            if service.view.latest.schedule:
                self._report(Path(state))

    def _open_page(self, stack: ExitStack) -> None:
        from adapters.web.access import Acting
        from adapters.web.site import planner_site

        url = stack.enter_context(planner_site(self._service, demo=True, acting=Acting(token=None)))
        self._narrator.say(f"Live page: {url}", "bold")
        Thread(target=_open_browser, args=(url,), daemon=True).start()

    def _play_shift(self, sender: Sender) -> None:
        service = self._service
        self._wait_until(lambda: service.solver.compiling or service.problem is None)
        if service.solver.compiling:
            self._narrator.say("Compiling the solver. This happens once, and takes a minute or two.")
        self._wait_until(lambda: service.health()["online"])
        moments = seconds_into_scenario(self._events, SECONDS_PER_UNIT[self._plant.time_unit])
        if play(sender, self._events, [moment / self._speed - EARLY_SECONDS for moment in moments], self._is_over):
            seen = service.view.latest.version
            self._wait_until(lambda: service.view.latest.version > seen + 1 and self._floor_is_idle())

    def _floor_is_idle(self) -> bool:
        state = self._service.view.latest.state
        return state["orders"]["waiting"] + state["orders"]["running"] + state["parked_events"] == len(state["held"])

    def _is_over(self) -> bool:
        return self._running.done() or self._service.stopping.is_set()

    def _wait_until(self, condition: Callable[[], bool]) -> None:
        while not (self._is_over() or condition()):
            time.sleep(0.01)

    def _report(self, state: Path) -> None:
        """Write the report from a replay of the journal's plans, which gives the trace that the live twin executed."""
        recording = read_recording(state)
        recording.write(self._out)
        run = replay(recording.plant, recording.events, settings=recording.settings, recorded=recording.plans)
        ending = "The shift is over." if self._floor_is_idle() else "Stopped early. The report runs the last plan out."
        self._narrator.say(f"\n{ending}", "bold")
        self._narrator.say(replay_text(run, write_replay(self._out, run)).rstrip())


def _open_browser(url: str) -> None:
    try:
        browser = webbrowser.get()
    except webbrowser.Error:
        return
    # A text browser would take the terminal over.
    if Path(browser.name).name not in ("www-browser", "links", "elinks", "lynx", "w3m"):
        browser.open(url)
