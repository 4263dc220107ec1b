"""How two versions of a plant differ, in plain words. Two spellings of one plant do not differ."""

import json
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from pydantic import BaseModel

from scheduler.model.calendars import Calendar, Shift, Stretch, WeeklyShift
from scheduler.model.orders import ProcessingTimes, Product, steps_of
from scheduler.model.plant import Configuration, Machine, Plant

_LONGEST_VALUE = 200


def plant_differences(old: Plant, new: Plant) -> Iterator[str]:
    """Yield a line for each difference. Both plants must have definite dates.

    Their orders, `start` and `time_unit` are not compared.
    """
    yield from _fields("the plant", old, new, but=("calendar", "machines", "products", "orders", "start", "time_unit"))
    yield from _calendar("the plant", old.calendar, new.calendar)
    yield from _new_and_retired("machine", old.machines, new.machines)
    for before, after in _changed(old.machines, new.machines):
        yield from _machine(before, after)
    yield from _new_and_retired("product", old.products, new.products)
    for before, after in _changed(old.products, new.products):
        yield from _product(before, after)


def _machine(old: Machine, new: Machine) -> Iterator[str]:
    place = f"machine {old.id}"
    yield from _fields(place, old, new, but=("calendar", "configurations"))
    yield from _calendar(place, old.calendar, new.calendar)
    yield from _new_and_retired(f"{place}: configuration", old.configurations, new.configurations)
    for before, after in _changed(old.configurations, new.configurations):
        yield from _fields(f"{before.id} on {old.id}", before, after, but=("mount_time", "change_times"))
    if not (old.head_changer and new.head_changer):
        yield from _change_times(old, new)


def _change_times(old: Machine, new: Machine) -> Iterator[str]:
    known = {configuration.id: configuration for configuration in new.configurations}
    kept = [(c, known[c.id]) for c in old.configurations if c.id in known]
    sources: list[tuple[Configuration | None, Configuration | None]] = [(None, None), *kept]
    for source, new_source in sources:
        for target, new_target in kept:
            before, after = old.change_time(source, target), new.change_time(new_source, new_target)
            if before != after and source is not target:
                what = f"the change from {source.id} to {target.id}" if source else f"mounting {target.id}"
                yield f"machine {old.id}: {what} took {before:.12g}, and now takes {after:.12g}"


def _product(old: Product, new: Product) -> Iterator[str]:
    place = f"product {old.id}"
    yield from _fields(place, old, new, but=("processing_times", "operations"))
    before, after = ({step.operation: step for step in steps_of(product)} for product in (old, new))
    if list(before) != list(after):
        was, now = (", ".join(filter(None, steps)) or "one step" for steps in (before, after))
        yield f"{place}: its routing was {was:.{_LONGEST_VALUE}}, and is now {now:.{_LONGEST_VALUE}}"
    for name in (name for name in before if name in after):
        step = place if name is None else f"{place}, operation {name}"
        if before[name].wait != after[name].wait:
            yield f"{step}: wait was {before[name].wait:.12g}, is now {after[name].wait:.12g}"
        yield from _times(step, before[name].processing_times, after[name].processing_times)
    for was_step, now_step in _changed(old.operations or (), new.operations or ()):
        yield from _fields(f"{place}, operation {was_step.id}", was_step, now_step, but=("wait", "processing_times"))


def _times(place: str, old: ProcessingTimes, new: ProcessingTimes) -> Iterator[str]:
    before, after = ({f"{c} on {m}": t for m, row in times.items() for c, t in row.items()} for times in (old, new))
    for slot in before | after:
        if slot not in after:
            yield f"{place}: is no longer made with {slot}"
        elif slot not in before:
            yield f"{place}: can now be made with {slot}, in {after[slot]:.12g}"
        elif before[slot] != after[slot]:
            yield f"{place}: with {slot} it took {before[slot]:.12g}, and now takes {after[slot]:.12g}"


def _calendar(place: str, old: Calendar | None, new: Calendar | None) -> Iterator[str]:
    if (old is None) != (new is None):
        yield f"{place}: {'no longer has' if old else 'now has'} a calendar of its own"
    if old and new and old.period != new.period:
        yield f"{place}: the calendar's period was {_shown(old.period)}, is now {_shown(new.period)}"
    for name, noun in (("week", "shift"), ("shifts", "shift"), ("closed", "closure"), ("extra", "extra time")):
        before, after = ({w: None for e in getattr(own, name, None) or () for w in _entry(e)} for own in (old, new))
        yield from (f"{place}: the {noun} {entry} is dropped" for entry in before if new and entry not in after)
        yield from (f"{place}: the {noun} {entry} is added" for entry in after if entry not in before)


def _entry(entry: WeeklyShift | Shift | Stretch | float | datetime) -> list[str]:
    if isinstance(entry, WeeklyShift):
        return [f"on {day} from {entry.since} to {entry.until}" for day in entry.days]
    if isinstance(entry, Shift):
        return [f"from {entry.start:.12g} to {entry.end:.12g}"]
    if isinstance(entry, Stretch):
        return [f"from {_shown(entry.since)} to {_shown(entry.until)}"]
    return [f"on {entry.date() if isinstance(entry, datetime) else entry}"]


def _fields(place: str, old: BaseModel, new: BaseModel, but: Sequence[str]) -> Iterator[str]:
    for name in type(old).model_fields:
        if name not in but and (before := getattr(old, name)) != (after := getattr(new, name)):
            yield f"{place}: {name} was {_shown(before)}, is now {_shown(after)}"


def _new_and_retired(kind: str, old: Sequence[Any], new: Sequence[Any]) -> Iterator[str]:
    before, after = ({item.id: None for item in items} for items in (old, new))
    yield from (f"{kind} {name} is retired" for name in before if name not in after)
    yield from (f"{kind} {name} is new" for name in after if name not in before)


def _changed(old: Sequence[Any], new: Sequence[Any]) -> Iterator[tuple[Any, Any]]:
    by_id = {item.id: item for item in new}
    return ((item, by_id[item.id]) for item in old if by_id.get(item.id, item) != item)


def _shown(value: object) -> str:
    if value is None:
        return "not set"
    if isinstance(value, BaseModel):
        return json.dumps(value.model_dump(mode="json", exclude_defaults=True), ensure_ascii=False)[:_LONGEST_VALUE]
    if isinstance(value, datetime):
        return value.isoformat()
    return f"{value:.12g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)[:_LONGEST_VALUE]
