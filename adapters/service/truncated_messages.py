"""How each of the service's messages is shortened when it exceeds the broker's packet limit.

Each function takes the whole payload and the bytes available. Its result is still too long if nothing shorter exists.
"""

from collections import Counter
from itertools import accumulate, product
from urllib.parse import quote

from pydantic_core import from_json

from adapters.mqtt.truncation import Document, Part, other_lists, truncated

SCHEDULE_PATH, STATE_PATH, DISPATCH_PATH = "/schedule", "/state", "/machines/{machine}/dispatch"

_MAIN_WEIGHT = 6
_LEAST_TEXT = 60
_MACHINE_DETAILS = ("activity", "durations")


def truncate_schedule(payload: bytes, room: int) -> bytes:
    """Keeps the figures, the earliest work, the newest causes and the orders most likely to be late."""
    for with_machines in (True, False):
        schedule = from_json(payload)
        causes, orders = schedule["caused_by"], schedule.get("orders") or []
        parts = [
            Part("caused_by", [causes], range(len(causes), 0, -1)),
            Part("orders", [orders], [-order["chance_late"] for order in orders]),
            *other_lists(schedule, "machines", "caused_by", "orders"),
            *other_lists(schedule.get("explanation") or {}),
        ]
        if with_machines:
            parts.append(_earliest_activities(schedule["machines"]))
        else:
            if explanation := schedule.get("explanation"):
                explanation["cause"] = explanation["cause"][:_LEAST_TEXT]
            parts.append(Part("machines", [schedule["machines"]], weight=_MAIN_WEIGHT))
        if len(short := truncated(schedule, room, parts, whole=SCHEDULE_PATH)) <= room:
            break
    return short


def truncate_dispatch(payload: bytes, room: int) -> bytes:
    """Keeps the start of the list, which is all that the machine needs until the list is next published."""
    dispatch = from_json(payload)
    parts = [Part("activities", [dispatch["frozen"], dispatch["revisable"]])]
    return truncated(dispatch, room, parts, whole=DISPATCH_PATH.format(machine=quote(dispatch["machine"], safe="")))


def truncate_state(payload: bytes, room: int) -> bytes:
    """Shortens the lists first, then drops each machine's activity and durations, and drops machines last."""
    for keeps_details, keeps_machines in ((True, True), (False, True), (False, False)):
        state = from_json(payload)
        machines, omitted = state["machines"], Counter[str]()
        for machine, name in product(machines, () if keeps_details else _MACHINE_DETAILS):
            if machine.get(name):
                machine[name] = None
                omitted[name] += 1
        parts, windows = other_lists(state, "machines"), _nearest_windows(machines)
        if keeps_machines:
            parts += windows
        else:
            for part in windows:
                for own in part.lists:
                    omitted[part.name] += len(own)
                    own.clear()
            parts.append(Part("machines", [machines], weight=_MAIN_WEIGHT))
        if len(short := truncated(state, room, parts, STATE_PATH, +omitted)) <= room:
            break
    return short


def truncate_answer(payload: bytes, room: int) -> bytes:
    """Keeps as much of an acknowledgement's or a status's reason and warnings as fits."""
    reason = from_json(payload).get("reason", "")
    for length in (len(reason) >> halvings for halvings in range(len(reason).bit_length() + 1)):
        answer = from_json(payload)
        omitted = {"reason": len(reason) - length} if length < len(reason) else {}
        if omitted:
            answer["reason"] = reason[:length]
        if len(short := truncated(answer, room, other_lists(answer), omitted=omitted)) <= room:
            break
    return short


def _earliest_activities(machines: list[Document]) -> Part:
    """Rank the activities by their start.

    The running maximum makes each machine keep a prefix of its sequence, even where a paused batch's times are out of
    order.
    """
    lanes = [machine["activities"] for machine in machines]
    starts = [start for lane in lanes for start in accumulate((activity["start"] for activity in lane), max)]
    return Part("activities", lanes, starts, _MAIN_WEIGHT)


def _nearest_windows(machines: list[Document]) -> list[Part]:
    spans = [machine["maintenance"] for machine in machines]
    named = [machine.get("maintenance_ids", {}) for machine in machines]
    return [
        Part("maintenance", spans, [start for own in spans for start, _ in own]),
        Part("maintenance_ids", named, [start for own in named for start, _ in own.values()]),
    ]
