"""Logic-based Benders decomposition with due dates, releases, shifts and routings, for a few jobs at a time.

The master assigns jobs to machines, and is solved by branch and check. The subproblems batch and sequence one machine
or, with routings, all machines together. What they prove returns to the master as cuts.

Throughout this package, *cost* is weighted tardiness and *length* is makespan, to which the cost of moves is added
where a docstring says so. Plans are compared by cost first and by length second. A set of jobs is a bit mask.
docs/researcher/solver.md explains the method.
"""
