"""Sets of time, such as shifts or outages."""

import math
from bisect import bisect_right
from collections.abc import Iterable

Span = tuple[float, float]


class Spans:
    """Stretches of time, joined where they touch. Each holds its start but not its end."""

    def __init__(self, spans: Iterable[Span]) -> None:
        self.spans: list[Span] = []
        for start, end in sorted(span for span in spans if span[0] < span[1]):
            if self.spans and start <= self.spans[-1][1]:
                start, earlier_end = self.spans.pop()
                end = max(end, earlier_end)
            self.spans.append((start, end))
        self._starts = [*(start for start, _ in self.spans), math.inf]
        self._ends = [end for _, end in self.spans]
        self.longest = max((end - start for start, end in self.spans), default=0)

    def next_from(self, at: float) -> float:
        """Return the first time from `at` on that lies in a stretch."""
        return max(at, self._starts[bisect_right(self._ends, at)])

    def end_from(self, at: float) -> float:
        """Return the end of the stretch that holds `at`, or `at` itself if none does."""
        index = bisect_right(self._ends, at)
        return self._ends[index] if self._starts[index] <= at else at

    def overlap(self, since: float, until: float, tolerance: float) -> bool:
        """Whether any stretch overlaps the time from `since` to `until` by more than `tolerance`."""
        return self.next_from(since + tolerance) < until - tolerance
