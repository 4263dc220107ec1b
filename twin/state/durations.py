"""Robust estimates of real against nominal durations, by machine, configuration and product."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean, median
from typing import NamedTuple

from scheduler.model.variability import DEFAULT_SPREAD

BATCHES_KEPT = 100
"""Each machine keeps only this many measurements, so that its estimates follow wear and overhauls."""
FEWEST_FOR_BIAS = 3
FEWEST_FOR_SPREAD = 8
DEVIATIONS_BELIEVED = 3
"""A batch's ratio is clipped to this many robust standard deviations from the median."""
LEAST_RANGE_BELIEVED = 0.1
"""A ratio within this share of the median is never clipped."""
MOST_WEIGHT = 3
"""A batch is weighted by its nominal time, up to this many times the median nominal time."""
ERRORS_TAKEN_FOR_CHANCE = 2.5
"""A difference from the wider scope's estimate is ignored up to this many standard errors, and phased in beyond."""
LEAST_FACTOR, MOST_FACTOR = 0.25, 4
MOST_SPREAD = 3.0
LEAST_CHANGE = 0.03
"""The estimates in force stay until a factor has moved by this share. Otherwise each report would retime the plan."""
LEAST_SPREAD_CHANGE = 0.5
"""The same share for a spread. It is larger, because a few batches estimate a spread far less exactly."""
_DEVIATIONS_PER_MEDIAN_DEVIATION = 1.4826

Scope = tuple[str | None, str | None]
"""A configuration and a product on one machine. None stands for all of them."""


class MeasuredBatch(NamedTuple):
    """One batch whose start and end were both reported."""

    configuration: str
    products: tuple[str, ...]
    nominal: int
    real: int
    """`nominal` and `real` are ticks of processing, without the setup."""
    jobs: float
    """The effective number of jobs: so many equal jobs would together vary as much as this batch's jobs do."""
    stated_spread: float
    """The variability that the plant states for one such job."""
    basis: int
    """A checksum of the plant's times that `nominal` came from."""


class DurationEstimate(NamedTuple):
    """What one machine's measured batches say about one scope."""

    configuration: str | None
    product: str | None
    batches: int
    ratio: float
    """Real over nominal time, as measured."""
    factor: float
    """The part of the ratio that chance does not explain. Planning multiplies nominal times by this."""
    spread: float | None
    """The standard deviation of one job's time, as a share of its real mean. None with too few batches."""
    stated_spread: float


def estimates_of(measured: Sequence[MeasuredBatch]) -> tuple[DurationEstimate, ...]:
    """Return one machine's estimates, for each scope with enough batches. A wider scope precedes those within it."""
    groups = defaultdict[Scope, list[MeasuredBatch]](list)
    for batch in measured:
        for scope in ((None, None), *((batch.configuration, product) for product in (None, *batch.products))):
            groups[scope].append(batch)
    estimates: dict[Scope, DurationEstimate] = {}
    for scope, batches in groups.items():
        if len(batches) >= FEWEST_FOR_BIAS:
            estimates[scope] = _estimate(scope, batches, closest(estimates, scope))
    return tuple(estimates.values())


def by_scope(estimates: Sequence[DurationEstimate]) -> dict[Scope, DurationEstimate]:
    """Index estimates by their configuration and product."""
    return {(estimate.configuration, estimate.product): estimate for estimate in estimates}


def closest(estimates: Mapping[Scope, DurationEstimate], scope: Scope) -> DurationEstimate:
    """Return the estimate for a scope, or else that of its configuration, or of the machine, or the nominal times."""
    return estimates.get(scope) or estimates.get((scope[0], None)) or estimates.get((None, None)) or _AS_IN_THE_FILE


def has_moved(in_force: Sequence[DurationEstimate], latest: Sequence[DurationEstimate]) -> bool:
    """Return whether the latest estimates differ enough from those in force to retime the plan."""
    before, after = by_scope(in_force), by_scope(latest)
    for scope in before.keys() | after.keys():
        old, new = closest(before, scope), closest(after, scope)
        if abs(new.factor / old.factor - 1) > LEAST_CHANGE:
            return True
        if new.spread is not None and scope in after:
            planned = new.stated_spread if old.spread is None else old.spread
            if abs(new.spread - planned) > LEAST_SPREAD_CHANGE * max(planned, DEFAULT_SPREAD):
                return True
    return False


def whole_estimate(measured: Sequence[MeasuredBatch]) -> DurationEstimate | None:
    """Return only the estimate for the machine as a whole, which is much cheaper than `estimates_of`."""
    return _estimate((None, None), measured, _AS_IN_THE_FILE) if len(measured) >= FEWEST_FOR_BIAS else None


def _estimate(scope: Scope, batches: Sequence[MeasuredBatch], wider: DurationEstimate) -> DurationEstimate:
    """Estimate one scope by a winsorised mean, and shrink its factor towards that of the `wider` scope."""
    ratios = [batch.real / batch.nominal for batch in batches]
    middle = median(ratios)
    deviation = _DEVIATIONS_PER_MEDIAN_DEVIATION * median(abs(ratio - middle) for ratio in ratios)
    reach = max(DEVIATIONS_BELIEVED * deviation, LEAST_RANGE_BELIEVED * middle)
    believed = [min(max(ratio, middle - reach), middle + reach) for ratio in ratios]
    heaviest = MOST_WEIGHT * median(batch.nominal for batch in batches)
    weights = [min(batch.nominal, heaviest) for batch in batches]
    mean, stated = fmean(believed, weights), fmean([batch.stated_spread for batch in batches])
    squares = [(ratio / mean - 1) ** 2 * batch.jobs for ratio, batch in zip(believed, batches, strict=True)]
    spread = math.sqrt(sum(squares) / (len(batches) - 1))
    knows_spread = len(batches) >= FEWEST_FOR_SPREAD
    # A few batches may agree by chance, so their own spread is not trusted to be small.
    doubt = spread if knows_spread else max(spread, wider.spread or stated, DEFAULT_SPREAD)
    shares = sum(weight**2 / batch.jobs for weight, batch in zip(weights, batches, strict=True))
    error, difference = doubt * max(mean, wider.factor) * math.sqrt(shares) / sum(weights), mean - wider.factor
    trust = max(0, 1 - (ERRORS_TAKEN_FOR_CHANCE * error / difference) ** 4) if difference else 0
    factor = min(max(wider.factor + trust * difference, LEAST_FACTOR), MOST_FACTOR)
    shown = round(min(spread, MOST_SPREAD), 3) if knows_spread else None
    return DurationEstimate(*scope, len(batches), round(mean, 4), round(factor, 4), shown, round(stated, 3))


_AS_IN_THE_FILE = DurationEstimate(None, None, 0, 1.0, 1.0, None, 0.0)
