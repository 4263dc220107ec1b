"""A replay that shows its progress and logs the events that it refused."""

import os
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import structlog

from adapters.progress import load_kernels, progress
from scenarios.replay import Replay, ReplayOptions, replay
from scheduler.plant import Plant
from twin import Event, Noise, Settings
from twin.policies import load_policy

_MAX_REJECTIONS_LOGGED = 20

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
    if ":" in policy and (here := os.getcwd()) not in sys.path:
        sys.path.append(here)  # an installed script does not look in the working folder for the user's module
    chosen = load_policy(policy)
    if recorded is None and policy != "edd":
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
    return run
