"""report.html: a run's figures, its first plan against its execution, and every revision."""

from collections.abc import Callable, Mapping, Sequence
from itertools import islice, pairwise
from typing import Any

from adapters.reports import parts
from adapters.reports.drawings import machine_time, makespan_history
from adapters.reports.gantt import event_mark, gantt_data
from adapters.reports.markup import Markup, page, tag
from adapters.reports.order_outcomes import OrderOutcome, order_outcomes
from adapters.reports.parts import figure, number, percent, row, section, table
from adapters.reports.punctuality import Punctuality
from adapters.text import counted
from scenarios.history import orders_after
from scenarios.plant_versions import HoursOverTime, PlantVersion, plant_versions, version_at
from scenarios.replay import Replay
from scheduler.model.calendars import Window
from scheduler.model.plant import Plant
from scheduler.units import WEIGHT_SCALE, from_ticks
from twin import Revision
from twin.events.reports import FloorReport
from twin.state.changed_shop import stated_plant
from twin.state.plant_differences import plant_differences
from twin.wording import duration, when, work_duration

_DIFFERENCES_LISTED = 100
_KINDS = {"repair": "repair", "solve": "re-solve", "bound": "kept"}


def replay_page(run: Replay) -> str:
    """Return the HTML of a finished run's report."""
    summary, versions = run.summary, plant_versions(run.plant, run.events)
    # Retired machines and products stay in the shop, so the last version of the plant has them all.
    shop, first_shop = versions[-1].shop, version_at(versions, _first_time(run)).shop
    plant, first_plant = (own.plant.model_copy(update={"orders": run.plant.orders}) for own in (shop, first_shop))
    orders, marks = executed_orders(plant, run), [event_mark(event, plant) for event in run.events]
    notable = [mark for event, mark in zip(run.events, marks, strict=True) if not isinstance(event, FloorReport)]
    punctuality = Punctuality.of(orders, run.trace)
    known_at_first = orders_after(first_plant, [e for e in run.events if (e.time or 0) <= _first_time(run)])
    planned = order_outcomes(first_plant, run.first_plan, known_at_first)
    # The two charts share one axis, so each needs the closed hours as far as the other goes.
    until = max(run.first_plan.makespan, run.trace.makespan)

    def breaks_of(machine: str, since: int, last: int) -> tuple[Window, ...]:
        return HoursOverTime(versions, machine).breaks(since, last)

    charts = {
        "first-plan": gantt_data(first_shop, run.first_plan.to_document(), planned, marks=notable, until=until),
        "executed": gantt_data(
            shop,
            run.trace.to_document(),
            orders,
            outages=run.outages,
            marks=notable,
            until=until,
            breaks_of=breaks_of if versions[1:] else None,
        ),
    }
    facts = [f"policy {run.policy}", f"seed {summary['seed']}", counted(len(plant.machines), "machine")]
    facts += [counted(summary["orders"]["completed"], "order") + " completed", counted(len(run.events), "event")]
    if scrapped := summary["scrapped_pieces"]:
        facts.append(counted(scrapped, "piece") + " scrapped")
    body = [
        parts.heading("Run report", plant, facts),
        tag("dl", *parts.due_date_figures(plant, punctuality, run.trace), *_figures(plant, summary), class_="figures"),
        parts.unscheduled_orders("Orders left unfinished", run.trace),
        parts.late_orders(plant, punctuality),
        section(
            "First plan against execution",
            f"The dots are events, and the dashed line is the end of the work. {parts.CHART_HINT}",
            parts.chart("first-plan", f"First plan \u00b7 {parts.ending(plant, run.first_plan.makespan)}"),
            parts.chart("executed", f"As executed \u00b7 {parts.ending(plant, run.trace.makespan)}"),
        ),
        tag("div", machine_time(plant, summary), makespan_history(plant, run.revisions), class_="pair"),
        _revisions(plant, run.revisions),
        section("The solver", solves_in_words(summary["solves"]), _solver_figures(plant, summary)),
        _plant_changes(versions),
        _rejections(run),
        _warnings(run),
        _events(run, marks),
    ]
    return page(f"{plant.name}: run report", body, charts)


def solves_in_words(solves: Mapping[str, Any]) -> str:
    """Describe the `solves` entry of a run's summary in one line."""
    count = counted(solves["count"], "solve")
    if solves["proven"] is None:
        return f"{count} on record, which does not say if the master ran or what was proven"
    if not solves["count"]:
        return count
    return (
        f"{count}: the master ran in {solves['master_ran']:,}; {solves['proven']:,} proven optimal, "
        f"{solves['closed_by_bound']:,} of them by a bound alone"
    )


def executed_orders(plant: Plant, run: Replay) -> list[OrderOutcome]:
    """Return each order's outcome as the twin counted it.

    The due date and priority are those that held when the order was completed. A cancelled order is never late.
    """
    completions, outcomes = {done.order: done for done in run.completions}, []
    for order in order_outcomes(plant, run.trace, orders_after(plant, run.events)):
        if done := completions.get(order.id):
            due = None if done.due is None else from_ticks(done.due)
            priority = order.priority if plant.priorities == "ranks" else done.weight / WEIGHT_SCALE
            outcomes.append(order._replace(due=due, end=from_ticks(done.end), priority=priority))
        else:
            outcomes.append(order._replace(end=None))
    return outcomes


def _first_time(run: Replay) -> float:
    return next((revision.time for revision in run.revisions if revision.makespan), 0)


def _figures(plant: Plant, summary: Mapping[str, Any]) -> list[Markup]:
    flow, time = summary["flow_time"], summary["time"]
    return [
        parts.end_figure(plant, summary["makespan"], f"first plan {duration(plant, summary['first_plan_makespan'])}"),
        figure("Mean flow time", duration(plant, flow["mean"]), f"9 in 10 within {duration(plant, flow['p90'])}"),
        figure("Utilisation", percent(summary["utilisation"]), "of open hours"),
        figure("In setups", work_duration(plant, time["setup"]), "on all machines"),
        figure("In changes", work_duration(plant, time["head_change"]), counted(summary["head_changes"], "change")),
        figure("Orders moved", f"{summary['orders_moved']:,}", "in " + counted(summary["revisions"], "revision")),
    ]


def _solver_figures(plant: Plant, summary: Mapping[str, Any]) -> Markup | None:
    seconds, gap, figures = summary["solves"]["seconds"], summary["solves"]["gap"], []
    if summary["solves"]["count"]:
        figures.append(figure("Mean solve time", f"{number(seconds['mean'])} s", f"longest {number(seconds['max'])} s"))
        figures.append(figure("Mean proven gap", percent(gap["mean"]), f"worst {percent(gap['max'])}"))
    if bound := summary.get("hindsight_bound"):
        above = f"the run is {percent(summary['makespan'] / bound - 1)} above"
        figures.append(figure("Hindsight bound", duration(plant, bound), above))
    return tag("dl", *figures, class_="figures") if figures else None


def _revisions(plant: Plant, revisions: Sequence[Revision]) -> Markup:
    end = "Work ends" if plant.start else "Makespan"
    headings = ("No.", "Time", "Kind", "Cause", "Tardiness", end, "Moved", "Gap", "Solve (s)", "Validation")
    rows = [_revision_row(plant, revision) for revision in revisions if not revision.routine]
    routine = [_revision_row(plant, revision) for revision in revisions if revision.routine]
    return section(
        "Revisions",
        "Each event gets a repair at once; a re-solve may then improve on it, or prove a bound and keep the plan.",
        table("revisions", headings, rows),
        _folded(counted(len(routine), "routine start or end report"), table("revisions", headings, routine))
        if routine
        else None,
    )


def _folded(summary: str, content: Markup) -> Markup:
    return tag("details", tag("summary", summary), content, class_="folded")


def _revision_row(plant: Plant, revision: Revision) -> Markup:
    late = ", ".join(revision.newly_late[:10]) + (" and more" if len(revision.newly_late) > 10 else "")
    cause = tag(
        "div",
        revision.cause,
        tag("div", f"newly late: {late}", class_="alarm") if late else None,
        tag("div", counted(revision.held, "order") + " held", class_="note") if revision.held else None,
        _moves(revision),
    )
    moved = parts.orders_button(revision.orders_moved, (move.order for move in revision.moves))
    return row(
        revision.number,
        when(plant, revision.time),
        tag("span", _KINDS[revision.kind], class_=f"badge {revision.kind}"),
        cause,
        _change(plant, revision.tardiness_before, revision.tardiness, duration),
        _change(plant, revision.makespan_before or revision.makespan, revision.makespan, when),
        moved if revision.orders_moved else 0,
        percent(revision.gap),
        number(revision.solve_seconds),
        tag("span", revision.validation.partition(":")[0], title=revision.validation),
    )


def _moves(revision: Revision) -> Markup | None:
    moves = [
        tag(
            "li",
            m.order if m.operation is None else f"{m.order}, {m.operation}",
            f": {m.from_machine} {m.from_configuration} \u2192 {m.to_machine} {m.to_configuration}",
        )
        for m in revision.moves
    ]
    return tag("details", tag("summary", "what moved"), tag("ul", *moves)) if moves else None


def _change(plant: Plant, before: float, after: float, word: Callable[[Plant, float], str]) -> Markup:
    """Return a table cell's content: the new value, with its difference from the old one below it."""
    if before == after:
        return tag("span", word(plant, after))
    sign, colour = ("\u2212", "good") if after < before else ("+", "note")
    return tag("div", tag("b", word(plant, after)), tag("div", sign + duration(plant, after - before), class_=colour))


def _plant_changes(versions: Sequence[PlantVersion]) -> Markup | None:
    rows = []
    for old, new in pairwise(versions):
        lines = islice(plant_differences(stated_plant(old.shop), stated_plant(new.shop)), _DIFFERENCES_LISTED)
        rows.append(row(when(new.shop.plant, new.since), tag("ul", *(tag("li", line) for line in lines))))
    return section("Changes of plant", "", table("reasons", ("Time", "What changed"), rows)) if rows else None


def _rejections(run: Replay) -> Markup | None:
    rows = [row(error.event_id, error.reason) for error in run.rejected]
    return section("Rejected events", "", table("reasons", ("Event", "Why"), rows)) if rows else None


def _warnings(run: Replay) -> Markup | None:
    rows = [row(warning) for warning in run.summary.get("warnings", ())]
    return section("Warnings", "", table("reasons", ("What was not used, or looks wrong",), rows)) if rows else None


def _events(run: Replay, marks: list[dict[str, Any]]) -> Markup | None:
    events = zip(run.events, marks, strict=True)
    rows = [row(when(run.plant, mark["time"]), event.id, mark["label"]) for event, mark in events]
    return section("Events", "", table("events", ("Time", "Event", "What happened"), rows)) if rows else None
