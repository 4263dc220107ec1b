"""The old import path, until its users have moved."""

from twin.rescheduling.fork_check import executed as executed
