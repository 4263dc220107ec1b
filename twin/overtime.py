"""The old import path, until its users have moved."""

from twin.what_if.overtime import with_overtime as with_overtime
