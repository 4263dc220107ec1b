"""Reading processing times from rows: in a column for each configuration, as a list in one cell, or one in each row."""

from typing import Any

from adapters.files.options import flag
from adapters.files.tables.columns import Pair
from adapters.files.tables.names import Names, PlantNames
from adapters.files.tables.table import Table, TableRow
from adapters.files.tables.time_lists import times_in
from scheduler.model.orders import RoutingStep
from scheduler.model.plant import Plant, eligibility_faults

TIME_ROW = ("machine", "configuration", "processing_time")

Times = dict[str, dict[str, Any]]
Places = dict[Pair, tuple[TableRow, str | Pair]]
"""For each processing time, the row and the field that it came from, so that a fault can name that cell."""


def gives_times(row: TableRow) -> bool:
    """Return whether a row has a processing time, in any of the three layouts."""
    cells = (*row.values, *row.unread)
    return any(isinstance(field, tuple) or field in ("processing_time", "processing_times") for field in cells)


class TimeCells:
    """Reads processing times with their machines and configurations, and records each fault in the table."""

    def __init__(self, table: Table, plant: Plant | None) -> None:
        self._table = table
        self.names = PlantNames(plant) if plant else None
        self.slots = {m.id: {c.id: 0 for c in m.configurations} for m in plant.machines} if plant else {}

    def resolve(self, row: TableRow, field: str, names: Names | None) -> None:
        """Replace a cell's text with the plant's own spelling of that id."""
        if names and field in row.values:
            try:
                row.values[field] = names.find(row.values[field])
            except ValueError as error:
                column = self._table.columns[field]
                hint = f" (if this column is not the {field}, give {flag('column', column.heading, 'ignore')})"
                self._table.refuse(row, field, f"{error}{hint if column.known_as == 'erp' else ''}")

    def resolve_pair(self, row: TableRow) -> None:
        """Replace the row's machine and configuration with the plant's spellings, if the plant is known."""
        if self.names:
            self.resolve(row, "machine", self.names.machines)
            self.resolve(row, "configuration", self.names.configurations.get(row.values.get("machine", "")))

    def read(self, row: TableRow) -> None:
        """Set the row's `times` from its cells."""
        self.resolve_pair(row)
        row.times = self._in_one_cell(row)
        cells: list[tuple[Pair, str | Pair]] = [(field, field) for field in row.values if isinstance(field, tuple)]
        if row.has("processing_time") and (pair := self._pair_of(row)):
            cells.append((pair, "processing_time"))
        for (machine, configuration), field in cells:
            if configuration in row.times.setdefault(machine, {}):
                self._table.fault(row, field, f"this row gives a time for {machine}/{configuration} twice")
            row.times[machine][configuration] = row.values[field]

    def require_time(self, row: TableRow) -> None:
        """Record the fault of a row that names a machine or configuration but has no time for it."""
        self._table.refuse(row, "processing_time", "is required: a time needs its machine, configuration and time")

    def of_step(self, row: TableRow, usual: RoutingStep | None, *, quietly: bool) -> Times:
        """Return a step's times: the row's own, or else those of the product's step `usual`.

        A machine with no time beside it selects among these. With `quietly`, a step with no times is not reported.
        """
        if row.has("processing_time"):
            return row.times
        times = row.times or (usual.processing_times if usual else {})
        if not any(times.values()):
            if not quietly:
                cause = f"step {row.values['operation']!r:.60} has no time, here or in a product of the plant"
                self._table.refuse(row, "processing_time", cause)
            return {}
        machine, configuration = row.values.get("machine"), row.values.get("configuration")
        chosen = {
            name: {c: time for c, time in listed.items() if configuration in (None, c)}
            for name, listed in times.items()
            if machine in (None, name)
        }
        if not any(chosen.values()):
            pair = "/".join(filter(None, (machine, configuration)))
            self._table.refuse(row, "machine", f"{pair!r} has no time for step {row.values['operation']!r:.60}")
        return {name: listed for name, listed in chosen.items() if listed}

    def joined(self, rows: list[TableRow], alternatives: list[Times]) -> tuple[Times, Places]:
        """Merge the `alternatives` that the rows give for one step. A configuration given twice is a fault."""
        times: Times = {}
        places: Places = {}
        for row, own in zip(rows, alternatives, strict=True):
            for machine, configurations in own.items():
                times.setdefault(machine, {}).update(configurations)
                for pair in ((machine, configuration) for configuration in configurations):
                    field = next(f for f in (pair, "processing_time", "processing_times", "operation") if row.has(f))
                    if pair in places:
                        step = f" in step {row.values['operation']!r:.60}" if "operation" in row.values else ""
                        cause = f"row {places[pair][0].number} gives a time for {'/'.join(pair)}{step} too"
                        self._table.fault(row, field, cause)
                    places[pair] = row, field
        return times, places

    def _pair_of(self, row: TableRow) -> Pair | None:
        own = list(self.slots.get(row.values.get("machine", ""), ()))
        if len(own) == 1 and "configuration" not in row.unread:
            row.values.setdefault("configuration", own[0])
        if missing := [field for field in TIME_ROW if field not in row.values]:
            self._table.refuse(row, missing[0], "is required: a time needs its machine, configuration and time")
            return None
        return row.values["machine"], row.values["configuration"]

    def _in_one_cell(self, row: TableRow) -> Times:
        if "processing_times" not in row.values:
            return {}
        try:
            times = times_in(row.values["processing_times"], self._table.headings.pair)
        except ValueError as error:
            self._table.refuse(row, "processing_times", str(error))
            return {}
        for fault in eligibility_faults(times, self.slots) if self.slots else ():
            self._table.fault(row, "processing_times", fault.partition(": ")[2])
        return times
