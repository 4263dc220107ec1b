"""How one run of the local search cools. Values are shares of a typical order's time, from the start to the end."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Cooling:
    """A cooling schedule.

    Each pair is a first and a last value, and `compound_share` is the share of compound moves.
    """

    temperature: tuple[float, float]
    softness: tuple[float, float]
    """How uneven the loads may be.

    While it is high, orders go where they are cheapest, and as it falls, loads even out.
    """
    compound_share: float
    target: int = 0
    """A makespan, in ticks, that would be good enough. Loads below it cost almost nothing."""


FINE = Cooling(temperature=(0.005, 0.001), softness=(100.0, 0.04), compound_share=0.005)
"""For slots of many orders: the configurations are settled, and the gain is in packing and balance."""
COARSE = Cooling(temperature=(0.03, 0.005), softness=(3.0, 0.1), compound_share=0.1)
"""For slots of few orders, which must open and close as orders move."""
MENDING = Cooling(temperature=(0.001, 0.0008), softness=(30.0, 0.04), compound_share=0.005)
"""For a good plan after a disturbance. It is too cool to undo the plan's packing."""
REFINING = Cooling(temperature=(0.0005, 0.0004), softness=(100.0, 0.04), compound_share=0.005)
"""Like MENDING but cooler, for a run that is long enough to make progress at such a temperature."""
STAYING = Cooling(temperature=(0.012, 0.003), softness=(2.0, 0.04), compound_share=0.01)
"""For problems with a move cost. Its softness is low, so that relieving an overloaded machine is worth a few moves."""


def blend(coarseness: float) -> Cooling:
    """Interpolate between FINE at 0 and COARSE at 1. A greater `coarseness` extrapolates."""

    def pair(fine: tuple[float, float], coarse: tuple[float, float]) -> tuple[float, float]:
        return between(fine[0], coarse[0], coarseness), between(fine[1], coarse[1], coarseness)

    share = between(FINE.compound_share, COARSE.compound_share, min(1.2, coarseness))
    return Cooling(pair(FINE.temperature, COARSE.temperature), pair(FINE.softness, COARSE.softness), share)


def one_step_down(step: float, target: int) -> Cooling:
    """Return a cooling that aims to take one small `step` off the makespan, down to `target`.

    It suits a step that is far shorter than an order, and plants whose times are a few whole numbers.
    """
    return Cooling((0.25 * step, 0.1 * step), (3.0 * step, 0.4 * step), compound_share=0.1, target=target)


def between(start: float, end: float, progress: float) -> float:
    """Interpolate geometrically from `start` to `end`, as `progress` runs from 0 to 1."""
    return float(start * (end / start) ** progress)
