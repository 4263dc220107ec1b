"""The retained MQTT messages over HTTP, where no broker's packet limit truncates them."""

from fastapi import FastAPI, Response
from starlette.exceptions import HTTPException

from adapters.service.service import Service
from adapters.service.truncated_messages import DISPATCH_PATH, SCHEDULE_PATH, STATE_PATH


def add_published_routes(app: FastAPI, service: Service) -> None:
    """Add the routes for the schedule, the state and each machine's dispatch list."""

    def whole(topic: str) -> Response:
        if payload := service.link.retained(topic):
            return Response(payload, media_type="application/json")
        if not service.view.latest.state:
            raise HTTPException(503, "the service has not published a plan yet", {"retry-after": "1"})
        raise HTTPException(404, "machine: the plant has none of that id")

    @app.get(SCHEDULE_PATH)
    async def schedule() -> Response:
        return whole(service.topics.schedule)

    @app.get(STATE_PATH)
    async def state() -> Response:
        return whole(service.topics.state)

    # A machine's id may contain a slash, so the parameter is matched as a path.
    @app.get(DISPATCH_PATH.format(machine="{machine:path}"))
    async def dispatch(machine: str) -> Response:
        return whole(service.topics.dispatch(machine))
