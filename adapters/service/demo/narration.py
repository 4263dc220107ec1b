"""The demo's running commentary."""

from rich.console import Console
from rich.text import Text

from adapters.text import counted, printable
from scheduler.model.plant import Plant
from twin.rescheduling.revisions import Revision
from twin.wording import clock_time

_STEPS = {"repair": ("repaired", "yellow"), "solve": ("re-solved", "green"), "bound": ("kept", "cyan")}


class Narrator:
    """Prints what the demo does to standard output."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._console = Console(markup=False, highlight=False, soft_wrap=True)

    def say(self, text: str = "", style: str = "") -> None:
        self._console.print(Text(text, style))

    def introduce(self, events: int, broker: str, prefix: str) -> None:
        plant = self._plant
        size = f"{counted(len(plant.machines), 'machine')}, {counted(len(plant.orders), 'order')}"
        size += f" for {counted(sum(order.quantity for order in plant.orders), 'piece')}"
        self.say(f"{plant.name}: {size}, and a shift of {counted(events, 'event')}", "bold")
        self.say("Returned parts are scanned, clad, cooled and milled on the robot cells. New parts are made in lots.")
        self.say(f"Events travel over MQTT: {broker}, under {prefix}")
        self.say(f"Each gets an instant repair, then a warm LBBD re-solve. Makespans are in {plant.time_unit}s.")

    def tell(self, revision: Revision, seconds: float) -> None:
        """Print a revision's cause and figures, with the `seconds` that it took to make."""
        if revision.kind == "repair":
            self.say()
            cause = printable(revision.cause)
            self._console.print(Text.assemble((f"{self._time_of_day(revision.time)}  ", "dim"), (cause, "bold")))
        step, colour = _STEPS[revision.kind] if revision.number > 1 else ("drafted", "yellow")
        before = f"{revision.makespan_before:.1f}" if revision.number > 1 else "-"
        gap = "-" if revision.gap is None else f"{revision.gap:.1%}"
        figures = f"makespan {before:>5} -> {revision.makespan:5.1f}  gap {gap:>5}  moved {revision.orders_moved:2}"
        took = f"  took {1000 * seconds:4.0f} ms"
        self._console.print(Text.assemble((f"       {step:10}", colour), figures, (took, "dim")))
        if abs(revision.tardiness - revision.tardiness_before) >= 0.05:
            late = f"; newly late: {printable(', '.join(revision.newly_late[:5]))}" if revision.newly_late else ""
            self.say(f"{'':17}tardiness {revision.tardiness_before:.1f} -> {revision.tardiness:.1f}{late}", "dim")

    def _time_of_day(self, time: float) -> str:
        return f"{clock_time(self._plant, time):%H:%M}"
