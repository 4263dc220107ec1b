"""Forwards to `harness` until the last imports have moved."""
