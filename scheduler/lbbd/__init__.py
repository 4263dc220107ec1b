"""The default method: logic-based Benders decomposition with a local search and Lagrangian bounds.

`method.run` is the entry point. `block_solve` solves the paper's problem, in which the order of batches does not
matter, and `sequenced_solve` solves problems with dates, shifts, routings or quantities. `weighing` then chooses the
plan to return. docs/researcher/solver.md explains the method and proves its bounds and cuts.
"""
