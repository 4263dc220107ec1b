"""The files that a schedule can be written to."""

from dataclasses import dataclass
from pathlib import Path

from adapters.files import writing
from adapters.files.tables import dispatch_list
from adapters.reports import picture
from scheduler.errors import InputError
from scheduler.model.plant import Plant
from scheduler.model.schedule import Schedule


@dataclass(frozen=True)
class ScheduleOutputs:
    """The paths given as `--out`, `--gantt` and `--dispatch`."""

    out: Path | None
    gantt: Path | None
    dispatch: Path | None
    decimal_comma: bool = False

    def require_writable(self, *inputs: Path | None) -> None:
        """Raise InputError if an output has the wrong suffix, cannot be written, or is one of `inputs`."""
        for flag, path, suffixes in (
            ("--gantt", self.gantt, picture.SUFFIXES),
            ("--dispatch", self.dispatch, dispatch_list.SUFFIXES),
        ):
            if path and path.suffix.lower() not in suffixes:
                raise InputError(f"{flag}: {path} must end in one of {', '.join(suffixes)}")
            if path and self.out and path.resolve() == self.out.resolve():
                raise InputError(f"{flag}: {path} is given as --out too")
        for path in (self.out, self.gantt, self.dispatch):
            writing.require_writable(path, *inputs)

    def write(self, plant: Plant, schedule: Schedule) -> None:
        """Write the schedule to `out` or to standard output, and then the dispatch list and the chart."""
        if self.out and self.out.suffix.lower() in dispatch_list.SUFFIXES:
            dispatch_list.write_dispatch_list(self.out, plant, schedule, decimal_comma=self.decimal_comma)
        else:
            writing.emit(writing.json_text(schedule.to_document()), self.out)
        self.write_extras(plant, schedule)

    def write_extras(self, plant: Plant, schedule: Schedule) -> None:
        """Write only the dispatch list and the chart, if they were asked for."""
        if self.dispatch:
            dispatch_list.write_dispatch_list(self.dispatch, plant, schedule, decimal_comma=self.decimal_comma)
        if self.gantt:
            picture.write_gantt(self.gantt, plant, schedule)
