"""The paper's problem as arrays, shared by the master, the Lagrangian bound and the local search for makespan."""
