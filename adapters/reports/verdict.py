"""The result of `hmrs validate`, as text and as JSON."""

from dataclasses import asdict
from typing import Any

from adapters.reports.order_outcomes import order_outcomes
from adapters.reports.parts import percent
from adapters.reports.punctuality import Punctuality
from adapters.text import counted, printable
from scenarios.validation import ValidationResult
from scheduler.model.plant import Plant
from twin.analysis.risk import Risk
from twin.noise import Noise, StatedNoise
from twin.wording import due_when, duration, when

VALIDATION_FORMAT = "hmrs-validation/1"
AT_RISK_FROM = 0.1
_MAX_FAULTS_SHOWN = 100
_MAX_AT_RISK_SHOWN = 30


def verdict_document(verdict: ValidationResult) -> dict[str, Any]:
    """Return the `hmrs-validation/1` document that `--json` prints."""
    document: dict[str, Any] = {
        "format": VALIDATION_FORMAT,
        "valid": not verdict.faults,
        "faults": verdict.faults,
        "makespan": verdict.schedule.makespan,
        "executed_makespan": verdict.executed_makespan,
    }
    if verdict.risk and verdict.noise:
        orders = [{"order": name, **asdict(risk)} for name, risk in verdict.risk.orders.items()]
        document["noise"] = verdict.noise.model_dump(exclude_none=True)
        document["risk"] = asdict(verdict.risk) | {"orders": orders}
    return document


def verdict_text(verdict: ValidationResult) -> str:
    """Return the result for a terminal: the faults or the key figures, then the orders at risk if runs were made."""
    lines = _fault_lines(verdict) if verdict.faults else _valid_lines(verdict)
    if verdict.risk and verdict.noise:
        lines += _risk_lines(verdict.risk, verdict.noise, verdict.plant)
    return "".join(f"{printable(line)}\n" for line in lines)


def _fault_lines(verdict: ValidationResult) -> list[str]:
    lines = [
        f"invalid: {counted(len(verdict.faults), 'fault')}",
        *(f"  {f}" for f in verdict.faults[:_MAX_FAULTS_SHOWN]),
    ]
    if len(verdict.faults) > _MAX_FAULTS_SHOWN:
        lines.append(f"  and {len(verdict.faults) - _MAX_FAULTS_SHOWN:,} more, which --json lists")
    if any(fault.startswith("the plant has no order") for fault in verdict.faults):
        lines.append("If orders came from a table or from events, give those with --orders or --events.")
    return lines


def _valid_lines(verdict: ValidationResult) -> list[str]:
    plant, schedule, executed = verdict.plant, verdict.schedule, verdict.executed_makespan
    ending = f"makespan {schedule.makespan:.12g}"
    if plant.start:
        ending = f"work ends {when(plant, schedule.makespan)}, after {duration(plant, schedule.makespan)} ({ending})"
    if executed is not None:
        twins = when(plant, executed) if plant.start else f"{executed:.12g}"
        ending += (
            f", and {'the same' if plant.start and executed == schedule.makespan else twins} when executed in the twin"
        )
    if left := len(schedule.unscheduled):
        ending += f"; {counted(left, 'order')} unscheduled"
    # A trace gets no count of late orders, since its orders may have changed or been cancelled after completion.
    lead = "" if executed is None else Punctuality.of(order_outcomes(plant, schedule), schedule).in_words(plant)
    return [f"valid: {lead}", f"  {ending}"] if lead else [f"valid: {ending}"]


def _risk_lines(risk: Risk, noise: Noise, plant: Plant) -> list[str]:
    has_own = isinstance(noise, StatedNoise) and any(product.variability is not None for product in plant.products)
    own = ", or a product's own" if has_own else ""
    spreads = percent(noise.spread_of("manufacturing")), percent(noise.spread_of("remanufacturing"))
    failures = (
        f", a failure every {duration(plant, noise.mean_time_between_failures or 0)}" if noise.has_failures else ""
    )
    end = "work ends" if plant.start else "makespan"
    return [
        f"{counted(risk.runs, 'run')} with noise {spreads[0]} ({spreads[1]} for remanufacturing){own}{failures}:",
        *(f"  {line}" for line in _orders_at_risk(risk, plant)),
        f"  {end} P50 {when(plant, risk.makespan_p50)}, P90 {when(plant, risk.makespan_p90)}",
    ]


def _orders_at_risk(risk: Risk, plant: Plant) -> list[str]:
    dated = [(name, order, order.due) for name, order in risk.orders.items() if order.due is not None]
    if not dated:
        return ["no order has a due date"]
    at_risk = [entry for entry in dated if entry[1].chance_late >= AT_RISK_FROM]
    at_risk.sort(key=lambda entry: (-entry[1].chance_late, entry[2] - entry[1].p50))
    count = f"{len(at_risk):,} of {counted(len(dated), 'order')} with a due date" if at_risk else "no order"
    lead = f"at risk, with a chance of {AT_RISK_FROM:.0%} or more of being late: {count}"
    rows = [("order", "chance late", "due", "planned", "P50", "P90")] if at_risk else []
    for name, order, due in at_risk[:_MAX_AT_RISK_SHOWN]:
        planned, p50, p90 = (when(plant, time) for time in (order.planned, order.p50, order.p90))
        rows.append((printable(name), percent(order.chance_late), due_when(plant, due), planned, p50, p90))
    first, *widths = [max(map(len, column)) for column in zip(*rows, strict=True)] or [0]
    lines = [
        row[0].ljust(first) + "".join(c.rjust(w + 2) for c, w in zip(row[1:], widths, strict=True)) for row in rows
    ]
    more = len(at_risk) - _MAX_AT_RISK_SHOWN
    return [lead, *lines, *([f"and {more:,} more, which --json lists"] if more > 0 else [])]
