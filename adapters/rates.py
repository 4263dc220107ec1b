"""A limit on how often something may happen."""

import time
from collections.abc import Callable


class Allowance:
    """A token bucket that allows `per_second` actions on average and `burst` at once. It is not thread-safe."""

    def __init__(self, per_second: float, burst: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._per_second, self._burst, self._clock = per_second, burst, clock
        self._left, self._counted_at = float(burst), clock()

    def take(self) -> bool:
        """Use up one token. Return False if there is none left."""
        now = self._clock()
        self._left = min(self._burst, self._left + (now - self._counted_at) * self._per_second)
        self._counted_at = now
        allowed = self._left >= 1
        self._left -= allowed
        return allowed
