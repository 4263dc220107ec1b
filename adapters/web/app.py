"""The FastAPI application, with every route of the service."""

import asyncio

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse, StreamingResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.exceptions import HTTPException

from adapters.files.options import TableOptions
from adapters.service.service import Service
from adapters.web.access import Acting
from adapters.web.action_routes import add_action_routes
from adapters.web.assets import asset, assets
from adapters.web.bodies import read_body
from adapters.web.demo_buttons import DemoButtons
from adapters.web.detail_routes import add_detail_routes
from adapters.web.feed import MAX_VIEWERS, Feed
from adapters.web.guard import Guard, refuse
from adapters.web.published import add_published_routes
from adapters.what_if.question_queue import MAX_QUESTION_BYTES, QuestionQueue
from adapters.what_if.twin_thread import run_on_twin
from scheduler.errors import InputError
from twin.loop import Twin
from twin.state.duration_views import durations_document

_CODES = {"answered": 200, "rejected": 400, "failed": 500, "busy": 503}


def build_app(
    service: Service,
    feed: Feed,
    questions: QuestionQueue,
    buttons: DemoButtons | None,
    token: str | None,
    acting: Acting | None,
    tables: TableOptions,
) -> FastAPI:
    """Assemble the routes behind the `Guard` middleware.

    Args:
        service: The running service.
        feed: The source of the page's data.
        questions: The queue for what-if questions.
        buttons: The demo's buttons, or None outside the demo.
        token: The viewing token, or None to serve only loopback clients.
        acting: The permission to change the shop, or None for a read-only service.
        tables: How to read an uploaded order table.

    Returns:
        The application, ready for `serving`.
    """
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.add_middleware(Guard, token=token, action_token=acting and acting.token)

    @app.exception_handler(HTTPException)
    async def explain(_: Request, error: HTTPException) -> Response:
        return refuse(error.status_code, error.detail, dict(error.headers or {}))

    @app.get("/health")
    def health() -> Response:
        report = service.health()
        return JSONResponse(report, 200 if report["online"] else 503)

    @app.get("/metrics")
    def metrics() -> Response:
        return Response(generate_latest(service.metrics.registry), media_type=CONTENT_TYPE_LATEST)

    @app.get("/")
    async def page() -> Response:
        return asset("index.html")

    @app.get("/static/{name}")
    async def static(name: str) -> Response:
        if name not in assets():
            raise HTTPException(404)
        return asset(name)

    @app.get("/page/feed")
    async def follow() -> Response:
        if feed.viewers >= MAX_VIEWERS:
            raise HTTPException(503, f"{MAX_VIEWERS} pages are open already")
        # The header asks a proxy in front to pass each line on at once.
        return StreamingResponse(feed.follow(), headers={"x-accel-buffering": "no"}, media_type="application/x-ndjson")

    @app.post("/what-if")
    async def what_if(request: Request) -> Response:
        reply = await asyncio.wrap_future(questions.ask(await read_body(request, MAX_QUESTION_BYTES)))
        headers = {"retry-after": "1"} if reply.status == "busy" else None
        return Response(reply.body, _CODES[reply.status], headers, "application/json")

    @app.get("/durations")
    def durations() -> Response:
        try:
            return JSONResponse(durations_document(run_on_twin(service, Twin.fork).state))
        except TimeoutError:
            raise HTTPException(503, "the service is not ready", {"retry-after": "1"}) from None

    add_detail_routes(app, feed)
    add_published_routes(app, service)
    add_action_routes(app, service, acting, tables)
    if buttons:
        _add_buttons(app, buttons)
    return app


def _add_buttons(app: FastAPI, buttons: DemoButtons) -> None:
    @app.post("/page/demo/{action}")
    async def press(action: str, request: Request) -> Response:
        if action not in buttons.actions:
            raise HTTPException(404)
        await read_body(request, MAX_QUESTION_BYTES)
        try:
            return JSONResponse(await asyncio.to_thread(buttons.press, action), 202)
        except InputError as error:
            raise HTTPException(409, str(error)) from None
        except TimeoutError:
            raise HTTPException(503, "the service is not ready") from None
