"""A head change as the steps it is made of."""

from typing import Literal

from scheduler.model.fields import Duration, Id, Record

ChangeStepName = Literal["travel", "release", "pick", "calibrate"]


class HeadTimes(Record):
    """Step times of one head, where they differ from its changer's."""

    travel: Duration | None = None
    release: Duration | None = None
    pick: Duration | None = None
    calibrate: Duration | None = None


class HeadChanger(Record):
    """Travel to the rack, release the mounted head, pick the next one and calibrate it."""

    travel: Duration = 0
    release: Duration = 0
    pick: Duration = 0
    calibrate: Duration = 0
    heads: dict[Id, HeadTimes] = {}

    def steps(self, source: str | None, target: str) -> list[tuple[ChangeStepName, float]]:
        """Return each step of a change with its time. With nothing mounted (`source` is None) there is no release."""
        heads: dict[ChangeStepName, str | None] = {
            "travel": target,
            "release": source,
            "pick": target,
            "calibrate": target,
        }
        return [(step, self._time(step, head)) for step, head in heads.items() if head is not None]

    def _time(self, step: ChangeStepName, head: str) -> float:
        own = getattr(self.heads.get(head), step, None)
        return getattr(self, step) if own is None else own
