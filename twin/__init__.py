"""The shop as it runs: events, the SimPy floor and the rescheduling loop."""
