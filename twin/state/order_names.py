"""Naming some orders in a line of text."""

from collections.abc import Collection
from itertools import islice

ORDERS_NAMED = 10


def some_of(orders: Collection[str]) -> str:
    """List the first few order ids, and count the rest."""
    more = len(orders) - ORDERS_NAMED
    return ", ".join(islice(orders, ORDERS_NAMED)) + (f" and {more:,} more" if more > 0 else "")
