"""Comparing methods on the same instances."""
