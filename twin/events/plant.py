"""The event that puts another version of the plant in force."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ValidationError

from scheduler.errors import InputError
from scheduler.model.plant import Plant
from twin.events.base import BaseEvent
from twin.events.definite_dates import plant_with_definite_dates
from twin.events.plant_change import PlantChange
from twin.simulation.floor import Floor
from twin.state.shop_state import ShopState

_FAULTS_LISTED = 5


def _strictly(document: Any) -> Plant:
    """Validate a plant, refusing unknown fields. Events ignore those, but a misspelt one would take its default."""
    try:
        return Plant.model_validate(document)
    except ValidationError as error:
        faults = ((".".join(map(str, e["loc"])), e["msg"].removeprefix("Value error, ")) for e in error.errors())
        listed = [f"{field[:200]}: {cause}" if field else cause for field, cause in faults][:_FAULTS_LISTED]
        raise ValueError("; ".join(listed)) from None


class PlantChanged(BaseEvent):
    """A new version of the whole plant file is in force. Started work keeps its times, and the rest is replanned."""

    type: Literal["plant_changed"] = "plant_changed"
    plant: Annotated[Plant, BeforeValidator(_strictly)]

    chart_text = "the plant was changed"

    def check(self, state: ShopState, time: int) -> None:
        self._change(state)

    def apply(self, floor: Floor) -> str:
        change = self._change(floor.state)
        if self.plant.orders:
            self.warn(floor.state, "plant.orders: are not used; send orders as events, or with `hmrs sync`")
        for remark in change.make():
            self.warn(floor.state, remark)
        return f"the plant changed to version {change.shop.version}"

    def with_definite_dates(self, plant: Plant) -> Self:
        """Resolve the dates of the new plant in its own time zone, and the event's timestamp in that of `plant`."""
        own = plant_with_definite_dates(self.plant.starting_at(plant.start))
        return super().with_definite_dates(plant).model_copy(update={"plant": own})

    def to_document(self, *, as_utc: bool = False) -> dict[str, Any]:
        """Write the plant as given even with `as_utc`, because a calendar's whole days cannot be written in UTC."""
        return super().to_document(as_utc=as_utc) | {"plant": self.plant.model_dump(mode="json", exclude_defaults=True)}

    def _change(self, state: ShopState) -> PlantChange:
        try:
            return PlantChange(state, plant_with_definite_dates(self.plant.starting_at(state.shop.plant.start)))
        except InputError as error:
            raise InputError(f"plant.{error}") from None
