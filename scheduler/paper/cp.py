"""`cp`: the constraint model (19)-(30), on CP Optimizer if it accepts the model's size, and otherwise on CP-SAT."""

from scheduler.errors import EngineError
from scheduler.paper import cp_optimizer
from scheduler.paper.attempt import Attempt
from scheduler.paper.cp_frame import CpFrame
from scheduler.result import Request, Result

try:
    from scheduler.paper import cp_sat
except ImportError:
    HAS_CP_SAT = False
else:
    HAS_CP_SAT = True

CP_OPTIMIZER, CP_SAT = "cp-optimizer", "cp-sat"
CP_ENGINES = (CP_OPTIMIZER, CP_SAT)

_INSTALL = {
    CP_SAT: '`pip install ".[cp]"` in the hmrs-twin checkout for CP-SAT, which has no size limit',
    CP_OPTIMIZER: '`pip install ".[cplex]"` in the hmrs-twin checkout for the free edition of CP Optimizer',
}


def run(request: Request) -> Result:
    """Solve a request by the constraint model. `Attempt.run` describes the result and its errors."""
    engines = usable_engines(request.engine)

    def search(attempt: Attempt) -> None:
        frame = CpFrame(attempt)
        if CP_OPTIMIZER in engines and cp_optimizer.solve(frame):
            return
        if CP_SAT not in engines:
            remedy = f"use --engine {CP_SAT}" if HAS_CP_SAT else f"run {_INSTALL[CP_SAT]}"
            raise EngineError(
                f"this plant is past the size limit of CP Optimizer's free edition. Install a licensed one, or {remedy}"
            )
        attempt.engine = CP_SAT
        cp_sat.solve(frame)

    return Attempt(request, "cp", engines[0]).run(search)


def usable_engines(asked: str | None) -> list[str]:
    """Return the installed engines to try, in order, or raise EngineError. `cplex` stands for CP Optimizer."""
    asked = CP_OPTIMIZER if asked == "cplex" else asked
    if asked not in (None, *CP_ENGINES):
        raise EngineError(f"engine: cp runs on {' or '.join(CP_ENGINES)}, not on {asked!r}")
    installed = {CP_OPTIMIZER: cp_optimizer.executable() is not None, CP_SAT: HAS_CP_SAT}
    if engines := [engine for engine in CP_ENGINES if installed[engine] and asked in (None, engine)]:
        return engines
    if asked:
        raise EngineError(f"{asked} is not installed. Run {_INSTALL[asked]}")
    raise EngineError(f"cp needs a constraint solver, and none is installed. Run {', or '.join(_INSTALL.values())}")
