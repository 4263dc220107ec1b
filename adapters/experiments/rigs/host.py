"""Forwards to `harness`."""

from adapters.experiments.harness.host import *  # noqa: F403
