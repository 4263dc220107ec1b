"""The subproblems of the block problem: batching the orders of a slot, and sequencing the slots of a machine."""
