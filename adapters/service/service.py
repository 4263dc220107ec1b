"""The parts of the live service, wired together, and what other threads may ask of it."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from importlib import import_module
from typing import Any, Self, TypeVar

from adapters.garbage import collection_paused
from adapters.journal.archiver import archiving
from adapters.journal.edited_files import Files, PlantOrigin
from adapters.journal.journalled_twin import JournalledTwin
from adapters.journal.store import open_journal
from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Session
from adapters.mqtt.link import Link
from adapters.mqtt.topics import Topics
from adapters.service.announcer import Announcer
from adapters.service.corrections import Corrections
from adapters.service.engine import Correction, Engine, EngineParts
from adapters.service.inbox import Inbox
from adapters.service.intake import Ack
from adapters.service.metrics import Metrics
from adapters.service.policies import service_policy
from adapters.service.readiness import Readiness, status_message
from adapters.service.resolver import Resolver
from adapters.service.settings import ServiceSettings
from adapters.service.signal_intake import SignalIntake
from adapters.service.solver_process import SolverProcess
from adapters.service.submissions import MAX_SUBMISSIONS, Compose, Submission
from adapters.service.view import REJECTIONS_SHOWN, REVISIONS_SHOWN, LiveView
from scenarios.suitability import require_suitable
from scheduler.model.plant import Plant
from scheduler.warm_up import warm_up_repair
from twin.loop import Twin
from twin.rescheduling.revisions import Revision
from twin.state.changed_shop import with_retired

MAX_QUESTIONS = 64

Value = TypeVar("Value")


class Service:
    """The live service. Entering it locks the state folder, recovers the twin and connects to the broker.

    One thread then calls `run`, which works until `stop`. Other threads read `view`, and reach the twin only through
    `ask`, `submit` and `correct`.
    """

    def __init__(
        self,
        plant: Plant,
        settings: ServiceSettings,
        broker: Broker,
        solver: SolverProcess,
        source: PlantOrigin | None = None,
    ) -> None:
        """Wire the parts together, without touching the disk or the network.

        Args:
            plant: The plant as its file has it.
            settings: The service's settings.
            broker: The broker's address and login.
            solver: The solver process. The caller starts it first, because it takes the longest to get ready.
            source: How to read the order table, and how to read the plant file again.

        Raises:
            InputError: The prefix is invalid, or the policy cannot be loaded or does not suit the plant.
        """
        self._given_plant, self.settings, self._source = plant, settings, source or PlantOrigin()
        self._journalled: JournalledTwin | None = None
        self._policy = service_policy(settings.policy)
        require_suitable(self._policy, plant)
        self.topics = topics = Topics.choose(settings.prefix, plant.name)
        self.stopping = threading.Event()
        self.on_revision: Callable[[Revision, float], None] | None = None
        """Called on the twin's thread with each revision, and the seconds that it took to make."""
        self.questions: queue.Queue[Callable[[Twin], None]] = queue.Queue(MAX_QUESTIONS)
        self._corrections_due: queue.SimpleQueue[Correction] = queue.SimpleQueue()
        self._submissions: queue.Queue[Submission] = queue.Queue(MAX_SUBMISSIONS)
        self.inbox, self.view, self.metrics = Inbox(), LiveView(), Metrics()
        session = Session(
            settings.client_id_for(topics),
            (topics.all_events,),
            self.inbox.put,
            persistent=True,
            will=status_message(topics, "the connection to the service broke"),
            has_room=self.inbox.has_room,
        )
        self.link = Link(broker, session)
        self._readiness = Readiness(self.link, topics, self.view)
        self.announcer = Announcer(self.link, topics, self.view, self.metrics)
        self.solver, solver.on_report = solver, self.inbox.wake
        self.resolver = Resolver(self.solver, settings.solve_seconds, self.metrics, idle_search=settings.idle_search)
        self.corrections = Corrections(self, plant, self._source)
        self.metrics.online.set_function(lambda: self.health()["online"])
        self.metrics.inbox.set_function(lambda: len(self.inbox))
        self.metrics.solving.set_function(lambda: self.resolver.solving)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._journal = stack.enter_context(open_journal(self.settings.required("state")))
            self._journalled = JournalledTwin.resume(
                self._journal, self._given_plant, self.settings.for_twin(), self._source, self._policy
            )
            plant = self._given_plant
            if self._journalled:
                plant = with_retired(self._journalled.twin.shop.plant, plant)  # The edits are yet to be taken in.
            else:
                self._first_files = Files.read(plant, self._source)
                require_suitable(self._policy, self._first_files.whole)
            self._signals = stack.enter_context(
                SignalIntake(self.settings, self.topics, plant, self._journal, self.inbox.wake)
            )
            stack.enter_context(archiving(self._journal, self.settings.retention_days, self.settings.archive_days))
            self._readiness.set_problem("starting")
            stack.enter_context(self.link)
            stack.enter_context(self.corrections)
            stack.callback(self._readiness.set_problem, "stopped")
            self._opened = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def run(self) -> None:
        """Serve until `stop` is called. The calling thread becomes the twin's thread.

        Raises:
            InputError: The broker refused the first connection.
            JournalError: The service was stopped while the journal could not be written.
        """
        import_module("numba")  # This slow import overlaps with the solver's start-up.
        while not ((self.solver.ready.wait(0.02) or self.solver.deaths) and self._signals.wait_until_listening(0.02)):
            self.link.raise_if_refused()
            if self.stopping.is_set():
                return
        # The kernels are loaded only now, so that on a first start the solver process alone compiles them.
        with collection_paused(keep=True):
            warm_up_repair()
        journalled = self._journalled = self._journalled or JournalledTwin.begin(
            self._journal, self._given_plant, self.settings.for_twin(), self._policy, self._first_files.table
        )
        self.view.update(
            revisions=tuple(journalled.twin.revisions)[-REVISIONS_SHOWN:],
            rejections=tuple(self._journal.rejections(REJECTIONS_SHOWN)),
        )
        parts = EngineParts(
            self.settings,
            self.link,
            self.inbox,
            self.announcer,
            self.resolver,
            self._readiness,
            self.stopping,
            self.questions,
            self._corrections_due,
            self.on_revision,
            self._signals,
            self._submissions,
        )
        Engine(parts, journalled).run()

    @property
    def plant(self) -> Plant:
        """The plant in force. Each change of plant gives a new object."""
        return self._journalled.plant if self._journalled else self._given_plant

    @property
    def file_has_start(self) -> bool:
        return self._given_plant.start is not None

    @property
    def problem(self) -> str | None:
        """Why the service is not ready to plan, or None once it is."""
        return self._readiness.problem

    def stop(self) -> None:
        """Ask `run` to return. Any thread may call it."""
        self.stopping.set()
        self.inbox.wake()

    def health(self) -> dict[str, Any]:
        """Return the document that `GET /health` gives."""
        problem = self.problem or self.link.problem
        return {
            "online": problem is None,
            "reason": problem,
            "broker_connected": self.link.connected,
            "solver_ready": self.solver.ready.is_set(),
            "revision": self.view.latest.schedule.get("revision"),
        }

    def ask(self, question: Callable[[Twin], Value]) -> "Future[Value]":
        """Run a quick, read-only function on the twin's thread, in a pause between events. May raise queue.Full."""
        answer: Future[Value] = Future()

        def run(twin: Twin) -> None:
            if answer.set_running_or_notify_cancel():
                try:
                    answer.set_result(question(twin))
                except Exception as error:
                    answer.set_exception(error)

        self.questions.put_nowait(run)
        self.inbox.wake()
        return answer

    def submit(self, origin: str, compose: Compose) -> "Future[list[Ack]]":
        """Take events in as if the broker had delivered them.

        The result is set once they are on disk. `origin` is recorded as the topic of a rejection. Raises queue.Full if
        too many submissions are waiting.
        """
        answer: Future[list[Ack]] = Future()
        self._submissions.put_nowait(Submission(origin, compose, answer))
        self.inbox.wake()
        return answer

    def correct(self, function: Callable[[JournalledTwin], Value]) -> "Future[Value]":
        """Run a function on the twin's thread. It may submit events, and the result is set once those are on disk."""
        answer: Future[Value] = Future()
        self._corrections_due.put(Correction(function, answer))
        self.inbox.wake()
        return answer
