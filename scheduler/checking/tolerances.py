"""How far two figures may differ and still agree, and how a fault shows them."""

# Times are exact to three decimals, so two roundings may differ by this much.
TIME_TOLERANCE = 0.0011
AREA_TOLERANCE = 1e-6
PROOF_TOLERANCE = 0.01 + 1e-9


def shown(time: float) -> str:
    """Write a time with at most three decimals and no trailing zeros."""
    return f"{time:.3f}".rstrip("0").rstrip(".")
