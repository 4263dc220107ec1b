"""One colour for each configuration id, the same in every chart of a plant."""

import colorsys

from scheduler.model.plant import Plant

# The colours are light enough for dark labels. Red is kept for trouble, and grey for setups.
_PALETTE = (
    *("#f5a65b", "#7fb2e8", "#8fd19e", "#c9a7eb", "#f3d75f", "#6fd0cd"),
    *("#f2a5c8", "#b9cf66", "#9aa0f0", "#d4ab86", "#a9ddf5", "#55b592"),
)
_GOLDEN_TURN = 0.381966


def configuration_colours(plant: Plant) -> dict[str, str]:
    """Return a `#rrggbb` colour for each configuration id. Machines that share an id share its colour."""
    names = dict.fromkeys(c.id for machine in plant.machines for c in machine.configurations)
    return {name: _colour(index) for index, name in enumerate(names)}


def _colour(index: int) -> str:
    if index < len(_PALETTE):
        return _PALETTE[index]
    hue = 0.07 + 0.83 * (index * _GOLDEN_TURN % 1)
    return "#" + "".join(f"{round(255 * part):02x}" for part in colorsys.hls_to_rgb(hue, 0.64 + index % 3 * 0.07, 0.55))
