"""One schedule as a self-contained page."""

from adapters.reports import parts
from adapters.reports.gantt import gantt_data
from adapters.reports.markup import page, tag
from adapters.reports.order_outcomes import batches_of, order_outcomes
from adapters.reports.parts import figure, percent
from adapters.reports.punctuality import Punctuality
from adapters.text import counted
from scenarios.activities import working_time
from scheduler.model.plant import Plant
from scheduler.model.schedule import Reconfiguration, Schedule
from scheduler.model.shop import Shop
from twin.wording import duration, work_duration


def schedule_page(plant: Plant, schedule: Schedule) -> str:
    """Return the HTML of a schedule's page, with its key figures, its chart and its late orders."""
    orders, batches = order_outcomes(plant, schedule), batches_of(schedule)
    changes = [working_time(a) for m in schedule.machines for a in m.activities if isinstance(a, Reconfiguration)]
    punctuality, made = Punctuality.of(orders, schedule), [order for order in orders if order.end is not None]
    pieces = sum(order.quantity or 1 for order in made)
    contents = counted(len(made), "order") + (f", {counted(pieces, 'piece')}" if pieces > len(made) else "")
    bound = "no lower bound" if schedule.lower_bound is None else f"lower bound {duration(plant, schedule.lower_bound)}"
    figures = [
        *parts.due_date_figures(plant, punctuality, schedule),
        parts.end_figure(plant, schedule.makespan, schedule.status or ""),
        figure("Batches", f"{len(batches):,}", contents),
        figure("In changes", work_duration(plant, sum(changes)), counted(len(changes), "change")),
        figure("Proven gap", percent(schedule.gap), bound),
    ]
    known = {"method {}": schedule.method, "engine {}": schedule.engine, "solved in {} s": schedule.solve_seconds}
    facts = [wording.format(value) for wording, value in known.items() if value is not None]
    body = [
        parts.heading("Schedule", plant, facts),
        tag("dl", *figures, class_="figures"),
        parts.section("Plan", parts.CHART_HINT, parts.chart("plan", "")),
        parts.late_orders(plant, punctuality),
        parts.unscheduled_orders("Orders that no machine can take", schedule),
    ]
    return page(f"{plant.name}: schedule", body, {"plan": gantt_data(Shop(plant), schedule.to_document(), orders)})


def solved_in_words(plant: Plant, schedule: Schedule, punctuality: Punctuality) -> str:
    """Give a schedule's key figures in one line, for a terminal."""
    left = len(schedule.unscheduled)
    facts = (
        punctuality.in_words(plant),
        f"{counted(left, 'order')} unscheduled" if left else "",
        parts.ending(plant, schedule.makespan),
        f"{schedule.status} after {parts.number(schedule.solve_seconds)} s, with a gap of {percent(schedule.gap)}",
    )
    return "; ".join(filter(None, facts))
