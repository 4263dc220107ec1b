"""The time zone in which a table's dates are read if they have no UTC offset."""

from datetime import UTC, date, datetime

from adapters.files.log import reader_log
from adapters.files.options import TableOptions, zone_named
from adapters.files.plant_warnings import missing_timezone_warning
from adapters.files.tables.dates import as_written, is_whole_day
from scheduler.model.dates import is_unsettled, settled
from scheduler.model.plant import Plant

# What ERP systems and their databases write for a date that was never set.
UNSET_DAYS = {date.min, date(1753, 1, 1), date(1899, 12, 30), date(1900, 1, 1)}


class TableZone:
    """The zone of `--timezone`, or else the plant's `timezone`, or else the offset of the plant's `start`."""

    def __init__(self, plant: Plant | None, options: TableOptions) -> None:
        stated = zone_named(options.timezone) if options.timezone else None
        at_start = plant.start.tzinfo if plant and plant.start and not plant.timezone else None
        self._zone = stated or at_start or (plant.zone if plant else UTC)
        self._is_unknown = plant is None and stated is None
        self._is_the_plants = not stated and not (at_start and at_start.utcoffset(None))
        self._timezone_warning = (
            missing_timezone_warning(plant, "having the offset of `start`") if plant and not stated else None
        )

    def written(self, instant: datetime, field: object) -> str | None:
        """Return the date in ISO 8601, or None if it is an ERP system's placeholder for no date.

        An offset is added unless the zone is unknown, or the date is a whole due day that the plant reads in the same
        way. Raises ValueError for a time that a clock change skips or repeats.
        """
        if field in ("due", "release") and instant.date() in UNSET_DAYS:
            return None
        if not is_unsettled(instant):
            return instant.isoformat()
        if self._timezone_warning and instant.year < date.max.year:
            reader_log().warning(f"in a table, {self._timezone_warning}")
            self._timezone_warning = None
        is_day, is_due = is_whole_day(instant), field == "due"
        if self._is_unknown or instant.year == date.max.year or (is_day and is_due and self._is_the_plants):
            return as_written(instant)
        offsets = {instant.replace(tzinfo=self._zone, fold=fold).utcoffset() for fold in (0, 1)}
        if len(offsets) > 1 and not is_day:
            raise ValueError(f"clocks in {self._zone} change at {instant:%Y-%m-%d %H:%M}; write its offset after it")
        return settled(instant, self._zone, end_of_day=is_due).isoformat()

    def placed(self, instant: datetime) -> datetime:
        """Return the date as an instant. A whole day becomes its start, and an unknown zone counts as UTC."""
        return settled(instant, self._zone)
