"""Lower bounds on makespan and on weighted tardiness that need no MILP engine.

docs/researcher/solver.md gives the proof of each.
"""
