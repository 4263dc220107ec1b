"""Answering what-if questions on a fork of the twin. The questions and answers themselves are in `twin.questions`."""

from twin.what_if.answering import what_if

__all__ = ["what_if"]
