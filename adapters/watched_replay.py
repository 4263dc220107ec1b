"""A replay for the command line, with a progress display and a log of rejected events and warnings."""

from collections.abc import Mapping, Sequence
from typing import Any

import structlog

from adapters.progress import load_kernels, progress
from adapters.user_policies import find_policy
from scenarios.replay import Replay, ReplayOptions, replay
from scenarios.stress.hindsight import bound_of_replay
from scheduler.model.plant import Plant
from twin import Event, Noise, Settings
from twin.events.plant import PlantChanged

_MAX_REJECTIONS_LOGGED = 20
_MAX_WARNINGS_LOGGED = 50

log = structlog.get_logger()


def watched_replay(
    plant: Plant,
    events: Sequence[Event],
    policy: str,
    options: ReplayOptions,
    settings: Settings,
    noise: Noise | None,
    recorded: Sequence[Mapping[str, Any]] | None,
) -> Replay:
    """Run `replay` under the named policy, and add the hindsight bound to the summary where it applies.

    If `recorded` revisions are given, the replay installs those and solves nothing.
    """
    chosen = find_policy(policy)
    if recorded is None:
        load_kernels()
    with progress("replaying", len(events)) as report:
        run = replay(
            plant,
            events,
            chosen,
            options=options,
            settings=settings,
            noise=noise,
            recorded=recorded,
            on_progress=lambda done, total: report(done, f"event {done:,} of {total:,}"),
        )
    for error in run.rejected[:_MAX_REJECTIONS_LOGGED]:
        log.warning("event rejected", event_id=error.event_id, reason=error.reason)
    for name, warning in run.warnings[:_MAX_WARNINGS_LOGGED]:
        log.warning("an event has a warning", event_id=name, warning=warning)
    if (more := len(run.warnings) - _MAX_WARNINGS_LOGGED) > 0:
        log.warning("summary.json lists further warnings", count=more)
    # The proof of the bound assumes that the plant never changes.
    if recorded is None and not any(isinstance(event, PlantChanged) for event in run.events):
        with progress("proving the hindsight bound"):
            run.summary["hindsight_bound"] = bound_of_replay(run, settings, noise, options.first_work)
    return run
