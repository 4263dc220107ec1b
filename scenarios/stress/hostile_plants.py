"""Tiny plants and orders that are made to hit edge cases. Their times are coarse, so that many coincide."""

import random
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from scheduler.model.calendars import MINUTES_PER_DAY, WEEKDAYS
from scheduler.model.plant import Plant

Fields = dict[str, Any]

LARGE_LOT = 100_000
# Each start is shortly before a clock change: forward, back, by half an hour, and at midnight. The last zone has none.
_STARTS = (
    ("Europe/Prague", "2026-03-29T01:30"),
    ("Europe/Prague", "2026-10-25T01:50"),
    ("Australia/Lord_Howe", "2026-10-04T01:20"),
    ("America/Santiago", "2026-09-05T23:15"),
    ("Asia/Kolkata", "2026-12-31T23:30"),
)


class HostilePlant:
    """A random plant with the edge cases that `features` names, and a source of further orders for it.

    With the feature `tick scale`, all its times are a few ticks long.
    """

    def __init__(self, draws: random.Random, features: set[str]) -> None:
        self._draws, self._features, self.order_ids = draws, features, list[str]()
        self.orders: dict[str, Fields] = {}
        self.scale = 0.001 if "tick scale" in features else 1
        self.configurations = {
            f"M{m + 1}": [f"C{c + 1}" for c in range(draws.randint(1, 3))] for m in range(draws.randint(1, 3))
        }
        self._is_dated = "week" in features and self.scale == 1
        self._zone, self._start = draws.choice(_STARTS)
        self._unit_minutes = draws.choice([1, 1, 60]) if self._is_dated else 1
        self._large_lots = int("large lot" in features and self.scale == 1)
        fields: Fields = {"name": "hostile", "time_unit": "minute" if self._unit_minutes == 1 else "hour"}
        if self._is_dated:
            fields |= {"timezone": self._zone, "start": self._start}
        if features & {"calendar", "week"} and draws.random() < 0.6:
            fields["calendar"] = self._calendar()
        fields["machines"] = [self._machine(name, own) for name, own in self.configurations.items()]
        self._product = {"id": "P", "area": 3, "height": 5, **self._work(lambda: self.duration(18))}
        fields |= {"products": [self._product], "orders": [self.order(0) for _ in range(draws.randint(0, 6))]}
        self.plant = Plant.model_validate(fields)

    def duration(self, most: int) -> float:
        """Draw a duration of up to `most` scaled units, which may also be zero or a single tick."""
        if "zeros" in self._features and self._draws.random() < 0.4:
            return 0
        return 0.001 if "ticks" in self._features and self._draws.random() < 0.2 else self.scaled_time(1, most)

    def scaled_time(self, least: int, most: int, after: float = 0) -> float:
        """Draw a time that lies from `least` to `most` whole scaled units after `after`."""
        return round(after + self._draws.randint(least, most) * self.scale, 3)

    def moment(self, time: float) -> float | str:
        """Return the plant time, or at random the same time as a local date and time, or its day alone."""
        if not self._is_dated or self._draws.random() < 0.5:
            return time
        return self._local(time).strftime(self._draws.choice(["%Y-%m-%dT%H:%M:%S"] * 5 + ["%Y-%m-%d"]))

    def stretch(self, since: float, until: float) -> tuple[float | str, float | str]:
        """Return two plant times, at random as local dates, unless a clock change makes those ambiguous."""
        edges = [self._local(time) for time in (since, until)]
        if self._is_dated and not any(edge.fold for edge in edges) and self._draws.random() < 0.5:
            return edges[0].strftime("%Y-%m-%dT%H:%M:%S"), edges[1].strftime("%Y-%m-%dT%H:%M:%S")
        return since, until

    def order(self, time: float) -> Fields:
        """Draw a new order that arrives at `time`. Some orders are too large for every machine."""
        draws, features = self._draws, self._features
        self.order_ids.append(f"O{len(self.order_ids) + 1}")
        order: Fields = {"id": self.order_ids[-1], "kind": draws.choice(["manufacturing", "remanufacturing"])}
        if self._large_lots and draws.random() < 0.4:
            self._large_lots -= 1
            order |= {"quantity": LARGE_LOT, "area": draws.choice([0, 0.0007, 0.001])}
            order |= self._work(lambda: draws.choice([0, 0.001, 0.001]))
        elif draws.random() < 0.15:
            order |= {"product": "P"}
        else:
            order |= {"area": draws.choice([0, 3, 5, 5, 7, 10, 11]), "height": draws.choice([0, 5, 5, 10, 10, 11])}
            order |= self._work(lambda: self.duration(draws.choice([18] * 5 + [60])))
        if "quantities" in features:
            order.setdefault("quantity", draws.choice([1, 1, 2, 3, 5, 8]))
        if "chosen machines" in features and draws.random() < 0.5:
            work = self.work_of(order)
            order["machine"] = draws.choice(list(draws.choice(work.get("operations", [work]))["processing_times"]))
        dates = {
            "release": self.moment(self.scaled_time(-5, 25, time)),
            "due": self.moment(self.scaled_time(-5, 60, time)),
            "priority": draws.choice([0, 0.001, 1, 4]),
        }
        order |= {name: value for name, value in dates.items() if "dates" in features and draws.random() < 0.6}
        self.orders[order["id"]] = order
        return order

    def work_of(self, order: Fields) -> Fields:
        """Return the order, or its product if that is where its times or its routing are given."""
        return self._product if "product" in order else order

    def step(self, piece_time: Callable[[], float]) -> Fields:
        """Draw the `processing_times` of one step, on a random set of configurations."""
        slots = [(machine, name) for machine, names in self.configurations.items() for name in names]
        times: dict[str, dict[str, float]] = {}
        for machine, name in self._draws.sample(slots, self._draws.randint(1, len(slots))):
            times.setdefault(machine, {})[name] = piece_time()
        return {"processing_times": times}

    def _local(self, time: float) -> datetime:
        zone = ZoneInfo(self._zone)
        start = datetime.fromisoformat(self._start).replace(tzinfo=zone).astimezone(UTC)
        return (start + timedelta(minutes=time * self._unit_minutes)).astimezone(zone)

    def _work(self, piece_time: Callable[[], float]) -> Fields:
        draws = self._draws
        if "routings" not in self._features or draws.random() < 0.2:
            return self.step(piece_time)
        waits = [draws.choice([0, 0, self.duration(30)]) for _ in range(draws.randint(1, 4))]
        return {
            "operations": [
                {"id": f"S{number}", "wait": wait, **self.step(piece_time)} for number, wait in enumerate(waits, 1)
            ]
        }

    def _machine(self, name: str, own: list[str]) -> Fields:
        draws, features = self._draws, self._features
        machine: Fields = {"id": name, "area": draws.choice([None, 10, 10, 20]), "height": draws.choice([None, 10])}
        machine["initial_configuration"] = draws.choice([None, *own])
        machine["configurations"] = [self._configuration(one) for one in own]
        machine["at_shift_end"] = draws.choice(["finish", "pause", "run_on"])
        if "changer" in features and draws.random() < 0.7:
            machine["head_changer"] = {step: self.duration(3) for step in ("travel", "release", "pick", "calibrate")}
            machine["head_changer"]["heads"] = {own[0]: {draws.choice(["release", "pick"]): self.duration(5)}}
        else:
            for source in machine["configurations"]:
                source["mount_time"] = self.duration(8)
                source["change_times"] = {o: self.duration(draws.choice([3, 20])) for o in own if o != source["id"]}
        if features & {"calendar", "week"} and draws.random() < 0.5:
            machine["calendar"] = self._calendar()
        if self.scale < 1 and machine["at_shift_end"] == "pause" and draws.random() < 0.5:
            machine["calendar"] = {"period": self.scaled_time(2, 3), "shifts": [{"start": 0.001, "end": 0.002}]}
        return machine

    def _configuration(self, name: str) -> Fields:
        fields = {"id": name, "setup_time": self.duration(5), "single_order": self._draws.random() < 0.25}
        if "wear" in self._features and self._draws.random() < 0.7:
            fields |= {"service_life": self.scaled_time(10, 30), "service_time": self.duration(8)}
        return fields

    def _calendar(self) -> Fields:
        """Draw a calendar that has at least one shift long enough for any change."""
        draws = self._draws
        if self._is_dated and draws.random() < 0.8:
            calendar: Fields = {"week": self._week()}
        else:
            start = self.scaled_time(0, 40)
            shifts = [
                (start, self.scaled_time(20, 35, start)),
                (self.scaled_time(40, 40, start), self.scaled_time(41, 45, start)),
            ]
            shifts.append((self.scaled_time(47, 47, start), round(self.scaled_time(47, 47, start) + 0.001, 3)))
            listed = [{"start": since, "end": until} for since, until in shifts[: draws.randint(1, 3)]]
            calendar = {"period": self.scaled_time(50, 50), "shifts": listed}
        if "closed and extra" not in self._features:
            return calendar
        closed, extra = ([self._dated_stretch(most) for _ in range(draws.randint(1, 2))] for most in (30, 90))
        if self._is_dated and draws.random() < 0.3:
            draws.choice([closed, extra]).append(self._local(self.scaled_time(0, 60)).date().isoformat())
        return draws.choice([calendar, calendar, calendar, {}]) | {"closed": closed, "extra": extra}

    def _dated_stretch(self, most: int) -> Any:
        since = self.scaled_time(-5, 120)
        return dict(zip(("from", "to"), self.stretch(since, self.scaled_time(1, most, since)), strict=True))

    def _week(self) -> list[Fields]:
        """Draw shifts around the plant's start, so that midnight and the clock change fall in or between them."""
        draws, start = self._draws, self._local(0)
        minute, week = 60 * start.hour + start.minute + draws.randint(-25, 10), []
        if self._unit_minutes > 1:
            lengths = [draws.choice([21, 22, 24]) * 60, *[30] * draws.randint(0, 1)]
        else:
            lengths = [draws.randint(20, 35), *(draws.choice([1, 10, 30, 60]) for _ in range(draws.randint(2, 8)))]
        for length in lengths:
            edges = [f"{edge % MINUTES_PER_DAY // 60:02}:{edge % 60:02}" for edge in (minute, minute + length)]
            days = draws.sample(WEEKDAYS, draws.choice([3, 6, 7, 7]))
            week.append({"days": days, "from": edges[0], "to": edges[1].replace("00:00", "24:00")})
            minute += length + draws.choice([0, 1, 5, 15, 30])
        return week
