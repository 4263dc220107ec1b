"""The shop after its plant has changed.

Whatever a new version of the plant lacks is retired. It takes no work, but it stays in the shop, because running
batches, mounted heads, waiting events and the trace may name it. Machines also keep their indices that way.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from scheduler.errors import InputError
from scheduler.model.orders import Product
from scheduler.model.plant import MAX_CONFIGURATIONS, MAX_MACHINES, Configuration, Machine, Plant
from scheduler.model.shop import Shop


class Retired(NamedTuple):
    """The ids of all that an earlier version of the plant had and the version in force lacks."""

    machines: frozenset[str] = frozenset()
    configurations: frozenset[tuple[str, str]] = frozenset()
    """Pairs of machine and configuration, including every configuration of a retired machine."""
    products: frozenset[str] = frozenset()


class ChangedShop(Shop):
    """A shop whose plant has changed. `stated` is the version in force, and `plant` adds all that is retired."""

    def __init__(self, whole: Plant, stated: Plant, version: int) -> None:
        super().__init__(whole)
        self.stated, self.version = stated, version
        in_use = {machine.id: {c.id for c in machine.configurations} for machine in stated.machines}
        self.unusable = [frozenset(slots.keys() - in_use.get(name, ())) for name, slots in self.slots.items()]
        """The retired configurations of each machine."""
        self.retired = Retired(
            frozenset(self.slots.keys() - in_use.keys()),
            frozenset((name, c) for name, own in zip(self.machine_ids, self.unusable, strict=True) for c in own),
            frozenset(self.products.keys() - {product.id for product in stated.products}),
        )
        for machine, configuration in self.retired.configurations:
            # This makes the slot ineligible for every job.
            self.max_piece_work[self.slots[machine][configuration]] = -1


def stated_plant(shop: Shop) -> Plant:
    """Return the plant in force, without what is retired. After a change of plant it has no orders."""
    return shop.stated if isinstance(shop, ChangedShop) else shop.plant


def plant_version(shop: Shop) -> int:
    """Return the plant's version, which is 1 until the first `plant_changed` event."""
    return shop.version if isinstance(shop, ChangedShop) else 1


def retired_in(shop: Shop) -> Retired:
    """Return the machines, configurations and products that are retired."""
    return shop.retired if isinstance(shop, ChangedShop) else Retired()


def retired_configurations(shop: Shop, index: int) -> frozenset[str]:
    """Return the retired configurations of one machine."""
    return shop.unusable[index] if isinstance(shop, ChangedShop) else frozenset()


def changed_shop(shop: Shop, given: Plant) -> ChangedShop:
    """Return the shop for the next version of the plant. Raises InputError, naming the field, if that is refused."""
    stated = given.starting_at(shop.plant.start).model_copy(update={"orders": []})
    return ChangedShop(with_retired(shop.plant, stated), stated, plant_version(shop) + 1)


def with_retired(old: Plant, new: Plant) -> Plant:
    """Return the new plant with all that only the old one has added. Raises InputError as `changed_shop` does."""
    _require_same_clock(old, new)
    given, products = {machine.id: machine for machine in new.machines}, {product.id for product in new.products}
    machines = [_with_retired_configurations(m, given.pop(m.id)) if m.id in given else m for m in old.machines]
    machines += given.values()
    if len(machines) > MAX_MACHINES:
        raise InputError(f"machines: with the retired ones they are past the limit of {MAX_MACHINES}")
    retired = [product for product in old.products if product.id not in products]
    return new.model_copy(update={"machines": machines, "products": [*new.products, *retired]})


def whole_plant_document(shop: Shop) -> dict[str, Any]:
    """Return the plant in force and all that is retired as JSON data, for `plants_from`."""
    stated, retired, whole = stated_plant(shop), retired_in(shop), shop.plant
    in_force = {machine.id: machine for machine in stated.machines}
    return {
        "version": plant_version(shop),
        "plant": _document(stated),
        "machines": [m.id if in_force.get(m.id) == m else _document(m) for m in whole.machines],
        "retired_products": [_document(product) for product in whole.products if product.id in retired.products],
    }


def plants_from(document: Mapping[str, Any]) -> tuple[Plant, Plant]:
    """Read the result of `whole_plant_document`. Returns the plant with what is retired, and the plant without it."""
    stated = Plant.model_validate(document["plant"])
    in_force = {machine.id: machine for machine in stated.machines}
    machines = [in_force[m] if isinstance(m, str) else Machine.model_validate(m) for m in document["machines"]]
    products = [*stated.products, *map(Product.model_validate, document["retired_products"])]
    return stated.model_copy(update={"machines": machines, "products": products}), stated


def _document(record: Plant | Machine | Product) -> dict[str, Any]:
    return record.model_dump(mode="json", exclude_defaults=True)


def _require_same_clock(old: Plant, new: Plant) -> None:
    cause = "and cannot change, since every stored time counts"
    if new.time_unit != old.time_unit:
        raise InputError(f"time_unit: was {old.time_unit}, is now {new.time_unit}, {cause} in it")
    if new.start and (old.start is None or new.start.timestamp() != old.start.timestamp()):
        was = old.start.isoformat() if old.start else "not set"
        raise InputError(f"start: was {was}, is now {new.start.isoformat()}, {cause} from it")


def _with_retired_configurations(old: Machine, new: Machine) -> Machine:
    """Return the new machine with its retired configurations, and with the `initial_configuration` that it had."""
    kept = {configuration.id for configuration in new.configurations}
    retired = [_as_retired(old, c, new) for c in old.configurations if c.id not in kept]
    if len(kept) + len(retired) > MAX_CONFIGURATIONS:
        cause = f"with the retired ones they are past the limit of {MAX_CONFIGURATIONS}"
        raise InputError(f"machines[{new.id}].configurations: {cause}")
    update: dict[str, Any] = {
        "configurations": [*new.configurations, *retired],
        "initial_configuration": old.initial_configuration,
    }
    if new.head_changer and old.head_changer:
        heads = {name: times for name, times in old.head_changer.heads.items() if name not in kept}
        update["head_changer"] = new.head_changer.model_copy(update={"heads": heads | new.head_changer.heads})
    return new.model_copy(update=update)


def _as_retired(old: Machine, configuration: Configuration, new: Machine) -> Configuration:
    """Return a retired configuration with its change times spelt out, since it may still have to be taken off."""
    if new.head_changer:
        return configuration.model_copy(update={"mount_time": None, "change_times": {}})
    times = {t.id: old.change_time(configuration, t) for t in old.configurations if t.id != configuration.id}
    return configuration.model_copy(update={"mount_time": old.change_time(None, configuration), "change_times": times})
