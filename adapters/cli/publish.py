"""`hmrs publish`: send the events of a file to a running service."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from adapters.cli.service_options import BROKER_FLAGS, with_flags
from adapters.cli.table_options import with_table_options
from adapters.files.options import TableOptions

if TYPE_CHECKING:
    from adapters.files.events import EventDocuments
    from adapters.files.spellings import DatePlace
    from adapters.mqtt.sender import Sender

_SPEED_HELP = "Send each event at its date, this many times faster than real time. Default: send all at once."
STATE_WAIT_SECONDS = 2.0


@with_table_options
@with_flags(BROKER_FLAGS)
def command(
    events: Annotated[Path, typer.Argument(metavar="EVENTS", help="The events: JSON lines, a JSON array or a table.")],
    tables: TableOptions,
    flags: dict[str, str],
    speed: Annotated[float | None, typer.Option(metavar="X", help=_SPEED_HELP)] = None,
    timeout: Annotated[
        float | None, typer.Option(metavar="SECONDS", min=0, help="Give up after this long with no acknowledgement.")
    ] = None,
) -> None:
    """Send the events of a file to a running service.

    Each is resent until the service acknowledges it. The command needs --broker and --prefix.

    It exits with 1 if --timeout passes, and with 2 if an event is rejected or is too large for the broker. It also
    exits with 2 if a table row with no id and no date is taken for a repeat, and its machine is therefore left in the
    wrong state.
    """
    import json
    import time

    from adapters.cli.exits import BAD_INPUT, FAILED_VALIDATION
    from adapters.mqtt.playback import Answers, play
    from adapters.mqtt.sender import Sender
    from adapters.mqtt.topics import Topics
    from adapters.progress import progress
    from adapters.service.settings import load_settings

    settings = load_settings(flags if speed is None else flags | {"speed": speed})
    broker, topics = settings.to_broker(), Topics(settings.required("prefix").rstrip("/"))
    documents, dates_without_offset = _read(events, tables)
    state: dict[str, Any] = {}
    answers = Answers(documents)
    with Sender(broker, topics, {topics.state: state.update}) as sender, progress("sending", len(documents)) as report:
        sender.on_answer = answers.note

        def give_up() -> bool:
            report(sender.counts.total())
            return timeout is not None and sender.outstanding > 0 and time.monotonic() - sender.answered_at > timeout

        if speed or dates_without_offset:
            _await_state(sender, state)
        _add_offsets(dates_without_offset, state)
        delays = _send_delays(documents, speed, state) if speed else [0.0] * len(documents)
        finished = play(sender, documents, delays, give_up)
    counts = {status: sender.counts[status] for status in ("accepted", "duplicate", "rejected")}
    warnings = {"warnings": answers.warnings} if answers.warnings else {}
    print(json.dumps(counts | {"unacknowledged": len(documents) - sender.counts.total()} | warnings))
    if counts["rejected"] or answers.has_lost_a_report or not finished:
        raise typer.Exit(BAD_INPUT if finished else FAILED_VALIDATION)


def _read(path: Path, tables: TableOptions) -> "EventDocuments":
    from adapters.files.events import read_events_to_send
    from adapters.files.faults import refusal
    from twin.events.parsing import event_id_of

    events = read_events_to_send(path, None, tables)
    if nameless := [number for number, document in enumerate(events.documents, 1) if event_id_of(document) is None]:
        raise refusal(str(path), (f"event {number}: id: is missing or not valid" for number in nameless))
    return events


def _await_state(sender: "Sender", state: dict[str, Any]) -> None:
    import time

    deadline = time.monotonic() + STATE_WAIT_SECONDS
    while not state and time.monotonic() < deadline:
        sender.listen(STATE_WAIT_SECONDS)


def _add_offsets(dates_without_offset: "list[DatePlace]", state: dict[str, Any]) -> None:
    """Give a table's dates the offset of the plant's start if the plant has no time zone.

    That is the rule for tables. The service receives the dates as JSON, and would read them as UTC.
    """
    import structlog

    from scheduler.model.dates import parse_instant, settled

    if not dates_without_offset or state.get("timezone"):
        return
    try:
        start = parse_instant(str(state.get("start")))
    except ValueError:
        structlog.get_logger().warning(
            "the service's state is not known, so it will read dates with no offset in its plant's timezone, "
            "or else as UTC; --timezone sets another"
        )
        return
    if "timezone" in state and start.tzinfo and start.utcoffset():
        structlog.get_logger().warning(
            "the table's dates with no offset are read as having the offset of the plant's `start`, "
            "since the plant has no `timezone`"
        )
        for _, holder, key in dates_without_offset:
            holder[key] = settled(parse_instant(holder[key]), start.tzinfo, end_of_day=key == "due").isoformat()


def _send_delays(documents: list[dict[str, Any]], speed: float, state: dict[str, Any]) -> list[float]:
    """Return each event's delay in seconds. The time unit comes from the service's state, or else is minutes."""
    from adapters.mqtt.playback import seconds_into_scenario
    from scheduler.units import SECONDS_PER_UNIT

    unit = SECONDS_PER_UNIT.get(str(state.get("time_unit")), SECONDS_PER_UNIT["minute"])
    return [seconds / speed for seconds in seconds_into_scenario(documents, unit)]
