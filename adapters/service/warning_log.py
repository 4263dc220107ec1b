"""Logging events' warnings at a limited rate, since a gateway may cause the same warning with every event."""

import time

import structlog

log = structlog.get_logger()

PERIOD_SECONDS = 60
MAX_LINES_A_PERIOD = 100


class WarningLog:
    """Logs each distinct warning once a period, up to a limit, and counts the rest."""

    def __init__(self) -> None:
        self._logged: set[str] = set()
        self._left_out, self._since = 0, time.monotonic()

    def write(self, event_id: str | None, warning: str) -> None:
        self.sum_up()
        if warning in self._logged or len(self._logged) >= MAX_LINES_A_PERIOD:
            self._left_out += 1
        else:
            self._logged.add(warning)
            log.warning("an event has a warning", event_id=event_id, warning=warning)

    def sum_up(self) -> None:
        """If the period is over, log how many warnings were left out and begin a new one."""
        if time.monotonic() - self._since >= PERIOD_SECONDS:
            if self._left_out:
                log.warning("further warnings were left out of the log", count=self._left_out)
            self._logged, self._left_out, self._since = set(), 0, time.monotonic()
