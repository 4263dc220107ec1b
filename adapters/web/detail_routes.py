"""The routes for one order's details and for work lists as files. Both use the plan that the page shows."""

from fastapi import FastAPI, Response
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException

from adapters.files.tables.dispatch_list import dispatch_list_content
from adapters.web.feed import Feed
from adapters.web.order_views import ShownPlan, order_details
from scheduler.model.schedule import Schedule

_MEDIA_TYPES = {"csv": "text/csv", "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"}


def add_detail_routes(app: FastAPI, feed: Feed) -> None:
    """Add `/page/order`, `/work-list.csv` and `/work-list.xlsx`."""

    def shown_plan() -> ShownPlan:
        try:
            return feed.shown_plan()
        except TimeoutError:
            raise HTTPException(503, "the service is not ready", {"retry-after": "1"}) from None

    @app.get("/page/order")
    def order(id: str = "") -> Response:
        shown = shown_plan()
        if id not in shown.rows:
            raise HTTPException(404, "id: no open or lately completed order has it")
        return JSONResponse(order_details(shown, id))

    @app.get("/work-list.{ending}")
    def work_list(ending: str, machine: str | None = None, decimal: str = "point") -> Response:
        if ending not in _MEDIA_TYPES:
            raise HTTPException(404, "a work list ends in .csv or .xlsx")
        if decimal not in ("point", "comma"):
            raise HTTPException(400, "decimal: must be point or comma")
        shown = shown_plan()
        if machine is not None and machine not in shown.state.shop.machine_index:
            raise HTTPException(404, "machine: the plant has none of that id")
        plant, work = shown.state.shop.plant, _work_ahead(shown, machine)
        content = dispatch_list_content(f".{ending}", plant, work, shown.outcomes, decimal_comma=decimal == "comma")
        headers = {"content-disposition": f'attachment; filename="work-list.{ending}"'}
        return Response(content, headers=headers, media_type=_MEDIA_TYPES[ending])


def _work_ahead(shown: ShownPlan, machine: str | None) -> Schedule:
    """Return the unfinished work of one machine. With None, return that of all machines, and the held orders."""
    schedule = shown.schedule
    lanes = [
        {"id": lane["id"], "activities": [activity for activity in lane["activities"] if activity["state"] != "done"]}
        for lane in schedule["machines"]
        if machine in (None, lane["id"])
    ]
    held = schedule["unscheduled"] if machine is None else []
    return Schedule.model_validate(schedule | {"machines": lanes, "unscheduled": held})
