"""Answering a question on a fork of a twin. The search is on counted work, so the same state gives the same answer."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from scheduler.model.jobs import order_of
from scheduler.model.plan import Plan
from scheduler.timing.timetable import lay_out, unfinished_orders
from scheduler.units import WEIGHT_SCALE, from_ticks, to_ticks
from twin.analysis.risk import OrderTerms, assess_timetable
from twin.loop import Twin
from twin.noise import Noise, StatedNoise
from twin.questions import (
    Assumptions,
    Effect,
    Finish,
    PlanFigures,
    Promise,
    Question,
    WhatIfAnswer,
)
from twin.rescheduling.adoption import Forecast
from twin.rescheduling.remaining import Projection, lane_of
from twin.state import pool
from twin.state.shop_state import ShopState
from twin.what_if.question_events import apply_question
from twin.what_if.replanning import plan_with_events, running_jobs

RUNS = 200
WORK = 0.7


class _Prediction(NamedTuple):
    makespan: Finish
    orders: dict[str, Promise]
    held: dict[str, str]


def what_if(twin: Twin, question: Question, *, spread: float | None = None, work: float = WORK) -> WhatIfAnswer:
    """Answer a question about the future, without changing the twin.

    The question's events are applied to a fork, and are fitted into the plan in force with as little change as
    possible. Both plans are then run 200 times under the same noise.

    Args:
        twin: The twin to ask about.
        question: A question from `twin.questions`, such as `NewOrder` or `MachineStop`.
        spread: The standard deviation of processing times, as a share of their nominal values. The question's own
            `spread` wins over it. With neither, times vary as the plant states.
        work: The counted work that the search may take. One unit is about a second.

    Returns:
        The answer. Its `order` says when the order asked about would be done, `before` and `after` give the figures of
        both plans, and `affected` lists the orders that would change. Times are plant time.

    Raises:
        InputError: If the question does not fit the shop, for example because it names an unknown machine.
    """
    without = twin.fork()
    if without.state.planning.causes or not without.revision:
        without.repair()
    changed, in_force = without.fork(), without.timed_plan()
    applied = apply_question(changed, question)
    spread = spread if question.spread is None else question.spread
    noise = StatedNoise.of(twin.shop.plant) if spread is None else Noise(spread=spread)
    before = _predict(without, tuple(map(lane_of, in_force.queues)), noise)
    after = _predict(changed, plan_with_events(without, in_force, changed, applied, work), noise)
    if not applied.may_gain:
        after = _no_sooner(before, after)
    figures = _figures(in_force.figures, (without.state, before), (changed.state, after))
    subject = applied.orders[0] if len(applied.orders) == 1 else ""
    promise = after.orders.get(subject) if subject in without.state.orders else after.orders.pop(subject, None)
    return WhatIfAnswer(
        id=question.id,
        revision=twin.revision,
        time=from_ticks(twin.clock),
        time_unit=twin.shop.plant.time_unit,
        start=twin.shop.plant.start,
        order=promise,
        held=after.held.get(subject),
        before=figures[0],
        after=figures[1],
        affected=sorted(_effects(before.orders, after, changed.state), key=_harm, reverse=True),
        assumptions=Assumptions(
            spread=noise.spread,
            remanufacturing_spread=noise.spread_of("remanufacturing"),
            as_stated=spread is None,
            runs=RUNS,
        ),
        warnings=applied.warnings,
    )


def _no_sooner(before: _Prediction, after: _Prediction) -> _Prediction:
    """Keep the published time wherever the new plan is earlier, for a question that adds work or removes capacity.

    Such a gain could be had without the question's events too, so it is not their effect.
    """
    orders = dict(after.orders)
    for order, old in before.orders.items():
        if (new := orders.get(order)) and new.planned < old.planned:
            orders[order] = old.model_copy(update={"machine": new.machine, "configuration": new.configuration})
    makespan = before.makespan if after.makespan.planned < before.makespan.planned else after.makespan
    return _Prediction(makespan, orders, after.held)


def _figures(published: Forecast, *sides: tuple[ShopState, _Prediction]) -> list[PlanFigures]:
    """Return each side's figures: the published ones, plus its difference from the first side, the plan in force."""
    tardiness = [
        state.tally.tardiness
        + sum(state.orders[name].tardiness(to_ticks(own.planned)) for name, own in side.orders.items())
        for state, side in sides
    ]
    late = [sum(promise.is_late for promise in side.orders.values()) for _, side in sides]
    return [
        PlanFigures(
            makespan=side.makespan,
            weighted_tardiness=from_ticks((published.tardiness + own_tardiness - tardiness[0]) / WEIGHT_SCALE),
            late_orders=len(published.late) + own_late - late[0],
        )
        for (_, side), own_tardiness, own_late in zip(sides, tardiness, late, strict=True)
    ]


def _predict(twin: Twin, plan: Plan, noise: Noise) -> _Prediction:
    """Run a plan under noise. A job gets the same draws in both plans, so chance adds no difference between them."""
    state, problem = twin.state, Projection(twin.state).problem
    timetable, running = lay_out(problem, plan), list(running_jobs(state))
    held, started_until = unfinished_orders(problem, timetable), dict[str, int]()
    for job, _, _, end in running:
        started_until[order_of(job)] = max(end, started_until.get(order_of(job), 0))
    terms = {
        order: OrderTerms(record.kind, record.due, started_until.get(order, 0))
        for order, record in state.orders.items()
        if order not in held and not record.cancelled
    }
    risk = assess_timetable(problem, timetable, terms, noise, RUNS, twin.settings.seed)
    lanes = zip(state.shop.machine_ids, timetable.lanes, strict=True)
    planned = [
        (job, name, step.configuration, step.end) for name, steps in lanes for step in steps for job in step.jobs
    ]
    steps = {job.id: job.step for record in state.orders.values() for job in record.jobs}
    in_order = sorted([*running, *planned], key=lambda row: (row[3], steps[row[0]]))
    last_places = {order_of(job): (name, slot) for job, name, slot, _ in in_order}
    orders = {
        order: Promise(machine=last_places[order][0], configuration=last_places[order][1], **vars(figures))
        for order, figures in risk.orders.items()
    }
    makespan = Finish(planned=risk.planned_makespan, p50=risk.makespan_p50, p90=risk.makespan_p90)
    return _Prediction(makespan, orders, held)


def _effects(before: dict[str, Promise], after: _Prediction, state: ShopState) -> Iterator[Effect]:
    for order in sorted(before.keys() | after.orders.keys()):
        old, new = before.get(order), after.orders.get(order)
        if old and new and (_slot(old), old.due) == (_slot(new), new.due):
            continue
        delay = round(new.planned - old.planned, 3) if old and new else None
        newly_late = bool(new and new.is_late and not (old and old.is_late))
        fate = None if new else _fate(state, order)
        yield Effect(order=order, before=old, after=new, delay=delay, newly_late=newly_late, fate=fate)


def _fate(state: ShopState, order: str) -> Literal["held", "cancelled", "completed"]:
    if pool.open_order(state, order):
        return "held"
    return "cancelled" if pool.is_cancelled(state, order) else "completed"


def _harm(effect: Effect) -> tuple[bool, float, float]:
    risk = effect.after.chance_late - effect.before.chance_late if effect.before and effect.after else 0
    return effect.newly_late, max(0, risk), effect.delay or 0


def _slot(promise: Promise) -> tuple[str, str, float]:
    return promise.machine, promise.configuration, promise.planned
