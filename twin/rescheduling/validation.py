"""The rules that a plan must keep before it can be timed and executed."""

from collections.abc import Iterator, Sequence

from scheduler.model.jobs import Job, label
from scheduler.model.plan import Batch, Plan
from scheduler.model.problem import Problem
from scheduler.model.shop import Shop
from scheduler.timing.rows import Rows
from scheduler.timing.sequence import full_batches, in_precedence_order, lots_if_decoded, lots_of, misfits, pieces_left
from scheduler.timing.timetable import Timetable, lay_out

_NOT_A_PLAN = "it is not a lane of batches for each machine"


def checked(problem: Problem, plan: Plan) -> tuple[Plan, Timetable] | str:
    """Return the plan with its timetable, or else the first rule that it breaks, in words.

    A batch of one job that states no pieces is divided into as many batches as the job's pieces need.
    """
    try:
        if "quantities" in problem.routing_features and not lots_if_decoded(problem, plan):
            plan = tuple(
                tuple(part for batch in lane for part in _divided(problem, m, batch)) for m, lane in enumerate(plan)
            )
        listed = _lots_if_valid(problem, plan)
        if listed is None:
            return next(_plan_faults(problem, plan), _NOT_A_PLAN)
    except (TypeError, ValueError, IndexError, OverflowError):
        return _NOT_A_PLAN  # A user's policy may return anything.
    timetable = lay_out(problem, plan, listed)
    return (timetable.score.untimed and _deadlock(problem, plan)) or (plan, timetable)


def batch_fault(shop: Shop, slot: int, lots: Sequence[tuple[Job, int]]) -> str | None:
    """Return why a batch cannot be made in this slot, or None if it can. `lots` has each job with its pieces."""
    if not lots or (len(lots) > 1 and shop.single_order[slot]):
        return f"holds {len(lots)} orders"
    area = work = 0
    for job, pieces in lots:
        if (time := job.times.item(slot)) < 0:
            return f"holds {label(job.id)}, which cannot be made there"
        if not isinstance(pieces, int) or pieces < 1:
            return f"holds {pieces!r} pieces of {label(job.id)}"
        area, work = area + pieces * job.area, work + pieces * time
    if area > shop.capacity.item(shop.machine_of.item(slot)):
        return "exceeds the area"
    return "outlasts a shift or the head's service life" if work > shop.max_piece_work.item(slot) else None


def _divided(problem: Problem, machine: int, batch: Batch) -> list[Batch]:
    (configuration, jobs), slots = batch, problem.shop.slots[problem.shop.machine_ids[machine]]
    if len(jobs) == 1 and getattr(batch, "pieces", None) is None and configuration in slots:
        index = problem.job_index.get(jobs[0])
        if (
            index is not None
            and problem.jobs[index].pieces > 1
            and problem.jobs[index].times[slots[configuration]] >= 0
        ):
            return full_batches(problem, index, slots[configuration], problem.jobs[index].pieces)
    return [batch if isinstance(batch, Batch) else Batch(configuration, jobs)]


def _lots_if_valid(problem: Problem, plan: Plan) -> tuple[Rows, list[int]] | None:
    """Check all batches at once in arrays, and return None on any fault. The slower `_plan_faults` then names it."""
    lanes = () if lots_if_decoded(problem, plan) else plan
    shapes = {(len(batch), len(batch[1]), getattr(batch, "pieces", None)) for lane in lanes for batch in lane}
    for fields, jobs, pieces in shapes:
        if fields != 2 or not jobs or (pieces and (len(pieces) != jobs or not all(isinstance(n, int) for n in pieces))):
            return None
    try:
        lots, lane_ends = lots_of(problem, plan)
    except (KeyError, ValueError):
        return None
    return None if misfits(problem, lots) or pieces_left(problem, lots).any() else (lots, lane_ends)


def _plan_faults(problem: Problem, plan: Plan) -> Iterator[str]:
    shop, jobs, usable = problem.shop, {job.id: job for job in problem.jobs}, problem.usable.tolist()
    if len(plan) != len(shop.machine_ids):
        yield f"it has {len(plan)} lanes for {len(shop.machine_ids)} machines"
    counts, first_fault = dict.fromkeys(jobs, 0), None
    for (machine, slots), lane in zip(shop.slots.items(), plan, strict=True):
        for batch in lane:
            (configuration, names), pieces, lots = batch, getattr(batch, "pieces", None), []
            for position, name in enumerate(names):
                if (job := jobs.get(name)) is None:
                    yield f"order {label(name)} is not there to be planned"
                    return
                lots.append((job, count := pieces[position] if pieces else job.pieces))
                counts[name] += count
            if (slot := slots.get(configuration)) is None or not usable[slot]:
                first_fault = first_fault or f"{machine} has no usable configuration {configuration!r}"
            elif fault := batch_fault(shop, slot, lots) or (
                pieces and len(set(names)) < len(names) and "lists a job twice"
            ):
                first_fault = first_fault or f"a batch in {configuration!r} on {machine} {fault}"
    for name, job in jobs.items():
        if counts[name] != job.pieces:
            planned = f"{counts[name]} times" if job.quantity == 1 else f"with {counts[name]} pieces, not {job.pieces}"
            yield f"order {label(name)} is planned {planned}"
    if first_fault:
        yield first_fault


def _deadlock(problem: Problem, plan: Plan) -> str | None:
    lots, lane_ends = lots_of(problem, plan)
    stops = in_precedence_order(problem, lots, lane_ends)[1].tolist()
    for machine, stop, end in zip(problem.shop.machine_ids, stops, lane_ends, strict=True):
        if stop < end:
            job = problem.jobs[lots["job"][stop]]
            return f"the batch of {label(job.id)} on {machine} would wait for ever for an earlier step"
    return None
