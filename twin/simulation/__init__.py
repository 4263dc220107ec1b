"""The SimPy floor. It works out every time from the plant, so executing a plan is an independent test of the plan."""
