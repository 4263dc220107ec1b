"""Forwards to `harness`."""

from adapters.experiments.harness.commands import *  # noqa: F403
