"""Forwards to `harness`."""

from adapters.experiments.harness.mosquitto import *  # noqa: F403
