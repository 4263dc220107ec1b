"""The old import path, until its users have moved."""

from twin.what_if.question_events import order_proposed as order_proposed
