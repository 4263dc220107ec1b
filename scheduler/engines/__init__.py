"""Solving a mixed-integer model, written with docplex.mp, on HiGHS or on CPLEX."""

from scheduler.engines.mip import MIP_ENGINES, new_model, require_mip_engine, solve_mip
from scheduler.engines.monitor import MipResult

__all__ = ["MIP_ENGINES", "MipResult", "new_model", "require_mip_engine", "solve_mip"]
