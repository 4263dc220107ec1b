"""The entry point for solving a mixed-integer model on either engine."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

from docplex.mp.model import Model

from scheduler.arrays import Floats
from scheduler.engines.highs import solve_on_highs
from scheduler.engines.matrix import matrix_of
from scheduler.engines.monitor import EngineMonitor, MipResult
from scheduler.errors import EngineError

MIP_ENGINES = ("highs", "cplex")
_MAX_INT = 2_000_000_000


def new_model(name: str) -> Any:
    """Return an empty docplex model that is quick to build: it has no names, no type checks and no engine."""
    return Model(name, agent="nosolve", ignore_names=True, checker="off")


def require_mip_engine(engine: str | None) -> str:
    """Check that a MILP engine can be used.

    Args:
        engine: One of `MIP_ENGINES`, or None for the default, HiGHS.

    Returns:
        The name of the engine.

    Raises:
        EngineError: The engine is unknown or not installed.
    """
    if engine not in (None, *MIP_ENGINES):
        raise EngineError(f"engine: this method runs on {' or '.join(MIP_ENGINES)}, not on {engine!r}")
    if engine == "cplex":
        try:
            import_module("cplex")
        except ImportError:
            raise EngineError(
                'CPLEX is not installed. Run `pip install ".[cplex]"` in the hmrs-twin checkout, or use --engine highs'
            ) from None
    return engine or "highs"


def solve_mip(
    model: Any,
    *,
    engine: str | None = "highs",
    seconds: float | None = None,
    node_limit: int | None = None,
    relative_gap: float = 0.0,
    absolute_gap: float = 1e-6,
    start: Mapping[Any, float] | None = None,
    seed: int = 0,
    threads: int = 1,
    should_stop: Callable[[], bool] | None = None,
    on_incumbent: Callable[[Floats, float], None] | None = None,
    on_bound: Callable[[float], None] | None = None,
    highs_options: Mapping[str, Any] | None = None,
) -> MipResult:
    """Solve a model without changing it. Without `seconds`, one seed always gives one result.

    The three callbacks are called on the caller's thread.

    Args:
        model: A linear docplex model.
        engine: One of `MIP_ENGINES`, or None for HiGHS.
        seconds: The time limit, or None for no limit.
        node_limit: The most branch-and-bound nodes, or None for no limit.
        relative_gap: The solve ends when its gap is within this share of the objective.
        absolute_gap: The solve ends when its gap is within this, in the objective's units.
        start: Values to start from, by variable. It may leave variables out.
        seed: The engine's random seed.
        threads: The most threads that the engine may use.
        should_stop: Polled often. Once it returns true, the best result so far is returned.
        on_incumbent: Receives the values and the objective of each improving solution.
        on_bound: Receives each improving dual bound.
        highs_options: Further options for HiGHS. CPLEX ignores them.

    Returns:
        The best solution and bound. Reaching a limit is not an error.

    Raises:
        EngineError: The engine is unknown or not installed, refuses the model, or fails.
    """
    engine = require_mip_engine(engine)
    monitor = EngineMonitor(seconds, should_stop, on_incumbent, on_bound, 1 if model.is_minimized() else -1)
    if monitor.is_over():
        return monitor.best
    first = {variable.index: float(value) for variable, value in (start or {}).items()}
    nodes, seed = _MAX_INT if node_limit is None else min(node_limit, _MAX_INT), seed % _MAX_INT
    if engine == "cplex":
        from scheduler.engines.on_cplex import solve_on_cplex

        parameters = {
            "mip.tolerances.mipgap": relative_gap,
            "mip.tolerances.absmipgap": absolute_gap,
            "mip.tolerances.integrality": 1e-7,
            "mip.limits.nodes": nodes,
            "randomseed": seed,
            "threads": threads,
        }
        return solve_on_cplex(model, first, parameters, monitor)
    options = {
        "mip_rel_gap": float(relative_gap),
        "mip_abs_gap": float(absolute_gap),
        "mip_max_nodes": nodes,
        "random_seed": seed,
        "threads": threads,
    }
    try:
        matrix = matrix_of(model, monitor.check)
    except TimeoutError:
        return monitor.best
    return solve_on_highs(matrix, first, options | dict(highs_options or {}), monitor)
