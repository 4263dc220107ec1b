"""The routes by which a planner changes the shop from the page."""

import asyncio
import json
import queue
from collections.abc import Iterator
from contextlib import contextmanager

from fastapi import FastAPI, Request, Response
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException

from adapters.actions.order_terms import order_terms
from adapters.actions.sending import SOURCE, composer_of
from adapters.actions.uploads import MAX_UPLOAD_BYTES, UPLOAD_SECONDS, UploadOptions, compare_upload
from adapters.files.faults import validated
from adapters.files.options import TableOptions
from adapters.mqtt.decoding import MAX_PAYLOAD_BYTES, decode_json
from adapters.service.service import Service
from adapters.web.access import Acting
from adapters.web.bodies import read_body
from adapters.web.guard import CHALLENGE, has_bearer_token
from adapters.what_if.twin_thread import run_on_twin
from scheduler.errors import InputError

ACKNOWLEDGEMENT_SECONDS = 20


def add_action_routes(app: FastAPI, service: Service, acting: Acting | None, tables: TableOptions) -> None:
    """Add the `/page/actions` routes. With `acting` None, those that change the shop answer 403."""
    one_upload = asyncio.Lock()

    def may_act(request: Request) -> bool:
        return acting is not None and (acting.token is None or has_bearer_token(request, acting.token))

    def require_action_token(request: Request) -> None:
        if acting is None:
            raise HTTPException(403, "this service is read-only; start it with an action token to act from the page")
        if not may_act(request):
            raise HTTPException(401, "Authorization: give the service's action token, as `Bearer TOKEN`", CHALLENGE)
        if not service.view.latest.schedule or service.stopping.is_set():
            raise HTTPException(503, "the service is starting or stopping", {"retry-after": "1"})

    @app.get("/page/actions")
    async def rights(request: Request) -> Response:
        plant = service.plant
        return JSONResponse(
            {
                "is_on": acting is not None,
                "may_act": may_act(request),
                "has_ranks": plant.priorities == "ranks",
                "has_calendar": any([plant.calendar, *(machine.calendar for machine in plant.machines)]),
                "configurations": [[m.id, [c.id for c in m.configurations]] for m in plant.machines],
                "max_upload_bytes": MAX_UPLOAD_BYTES,
            }
        )

    @app.get("/page/actions/order")
    def order(request: Request) -> Response:
        name = request.query_params.get("id", "")
        with _refusals():
            return JSONResponse(run_on_twin(service, lambda twin: order_terms(twin.state, name)))

    @app.post("/page/actions")
    async def act(request: Request) -> Response:
        require_action_token(request)
        body = await read_body(request, MAX_PAYLOAD_BYTES)
        with _refusals():
            answer = service.submit(SOURCE, composer_of(decode_json(body)))
            acks = await asyncio.wait_for(asyncio.wrap_future(answer), ACKNOWLEDGEMENT_SECONDS)
        return JSONResponse({"status": "acknowledged", "acks": [json.loads(ack.to_payload()) for ack in acks]})

    @app.post("/page/actions/table")
    async def table(request: Request) -> Response:
        require_action_token(request)
        if one_upload.locked():
            raise HTTPException(503, "another table is being read", {"retry-after": "1"})
        async with one_upload:
            content = await read_body(request, MAX_UPLOAD_BYTES, "application/octet-stream", UPLOAD_SECONDS)
            with _refusals():
                choices = decode_json(request.query_params.get("reading", "{}").encode())
                reading = validated(UploadOptions, choices, "reading")
                differences = await asyncio.to_thread(compare_upload, service, content, reading, tables)
        return Response(differences, media_type="application/json")


@contextmanager
def _refusals() -> Iterator[None]:
    """Turn bad input into HTTP 400, and a twin that does not answer into 503."""
    try:
        yield
    except InputError as error:
        # Users' text may hold half a surrogate pair, which JSON can carry and UTF-8 cannot.
        raise HTTPException(400, str(error).removeprefix("overtime: ").encode(errors="replace").decode()) from None
    except (TimeoutError, queue.Full):
        raise HTTPException(503, "the twin is busy", {"retry-after": "1"}) from None
