"""Forwards to `harness`."""

from adapters.experiments.harness.browser import *  # noqa: F403
