"""The old import path, until its users have moved."""

from twin.events.plausibility import PRIORITY_OF_0 as PRIORITY_OF_0
from twin.events.plausibility import on_the_clock as on_the_clock
