"""The one way to solve a mixed-integer model."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

from docplex.mp.model import Model

from scheduler.engines.highs import solve_on_highs
from scheduler.engines.matrix import matrix_of
from scheduler.engines.search import MipResult, Search, Values
from scheduler.errors import EngineError

MIP_ENGINES = ("highs", "cplex")
_MAX_INT = 2_000_000_000


def new_model(name: str) -> Any:
    """An empty docplex model that is quick to build: no names, no type checks and no engine attached."""
    return Model(name, agent="nosolve", ignore_names=True, checker="off")


def require_mip_engine(engine: str | None) -> str:
    """The name of the engine to use, once it is known to be installed."""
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
    on_incumbent: Callable[[Values, float], None] | None = None,
    on_bound: Callable[[float], None] | None = None,
    highs_options: Mapping[str, Any] | None = None,
) -> MipResult:
    """Solve `model`, which is left as it is. With no `seconds`, one seed gives one result.

    `start` may leave variables out. The three functions are called on the caller's thread.
    """
    engine = require_mip_engine(engine)
    search = Search(seconds, should_stop, on_incumbent, on_bound, 1 if model.is_minimized() else -1)
    if search.is_over():
        return search.best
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
        return solve_on_cplex(model, first, parameters, search)
    options = {
        "mip_rel_gap": float(relative_gap),
        "mip_abs_gap": float(absolute_gap),
        "mip_max_nodes": nodes,
        "random_seed": seed,
        "threads": threads,
    }
    try:
        matrix = matrix_of(model, search.check)
    except TimeoutError:
        return search.best
    return solve_on_highs(matrix, first, options | dict(highs_options or {}), search)
