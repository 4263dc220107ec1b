"""Starting the page, the HTTP routes and what-if for a service."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from adapters.files.options import TableOptions
from adapters.mqtt.link import Link
from adapters.service.service import Service
from adapters.web.access import Acting
from adapters.web.app import build_app
from adapters.web.demo_buttons import DemoButtons
from adapters.web.feed import Feed
from adapters.web.server import serving
from adapters.what_if.question_queue import QuestionQueue
from adapters.what_if.responder import Responder


@contextmanager
def planner_site(
    service: Service,
    token: str | None = None,
    *,
    demo: bool = False,
    acting: Acting | None = None,
    tables: TableOptions | None = None,
) -> Iterator[str]:
    """Serve HTTP and answer what-if questions for the length of a `with` block.

    Args:
        service: The service to show. Its settings give the address and the size of the what-if queue.
        token: The viewing token, or None to serve only loopback clients.
        demo: Whether the page has the demo's buttons.
        acting: The permission to change the shop, or None for a read-only page.
        tables: How to read an uploaded order table.

    Yields:
        The URL of the page.

    Raises:
        InputError: The address cannot be listened on.
    """
    settings, questions = service.settings, QuestionQueue(service)
    with ExitStack() as stack:
        if settings.what_if_queue:
            stack.enter_context(Responder(service, questions))
        gateway = stack.enter_context(Link.transient(service.link.broker, (), lambda _: None)) if demo else None
        feed = stack.enter_context(Feed(service, demo=demo))
        buttons = DemoButtons(service, gateway) if gateway else None
        app = build_app(service, feed, questions, buttons, token, acting, tables or TableOptions())
        url = stack.enter_context(serving(app, settings.http_host, settings.http_port))
        # The queue is entered last and so closed first, while waiting questions can still be sent their refusal.
        stack.enter_context(questions)
        yield url
