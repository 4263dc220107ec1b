"""The master problem (31)-(39): orders go to configurations, and each machine's load is underestimated."""

from typing import Any

from scheduler.arrays import Floats
from scheduler.engines import new_model
from scheduler.model.plan import Plan
from scheduler.paper.attempt import Attempt
from scheduler.paper.notation import OrdersByConfiguration

RELATIVE_GAP = 0.01


class PaperMaster:
    """The master of `lbbd-paper`. Its variables have the paper's names."""

    def __init__(self, attempt: Attempt) -> None:
        self.attempt = attempt
        self.data = data = attempt.data
        attempt.check_size(sum(map(len, data.eligible.values())))
        self.model = model = new_model("master")
        self.x: dict[tuple[int, int], Any] = {}
        for c, orders in attempt.in_budget(data.eligible.items()):
            self.x.update(zip(((o, c) for o in orders), model.binary_var_list(len(orders)), strict=True))
        self.w = model.binary_var_dict(list(data.eligible))
        self.ct = model.continuous_var_dict(data.machines)
        self.obj = model.continuous_var()

        model.minimize(self.obj)  # (31)
        self.assign_each_order()
        for m in attempt.in_budget(data.machines):
            self.use_configurations(m)
            self.estimate_completion(m)
            self.bound_objective(m)

    def assign_each_order(self) -> None:
        """(32)"""
        for o in self.attempt.in_budget(self.data.orders):
            self.model.add(self.model.sum_vars(self.x[o, c] for c in self.data.options(o)) == 1)

    def use_configurations(self, m: int) -> None:
        """(33)"""
        for c in self.data.configurations[m]:
            assigned = self.model.sum_vars(self.x[o, c] for o in self.data.eligible[c])
            self.model.add(assigned <= len(self.data.orders) * self.w[c])

    def estimate_completion(self, m: int) -> None:
        """(36). An order is charged its processing time, and a share of a setup in proportion to its area."""
        data = self.data
        pairs = [(o, c) for c in data.configurations[m] for o in data.eligible[c]]
        times = [
            (data.processing(o, c) + data.setup[c] * (1 if data.single_order[c] else data.area_share(o, m))) / data.unit
            for o, c in pairs
        ]
        work = self.model.scal_prod([self.x[pair] for pair in pairs], times)
        self.model.add(self.ct[m] == work + self.reconfiguration_time(m) + self.ready_time(m))

    def reconfiguration_time(self, m: int) -> Any:
        """The MRT term of (36)."""
        configurations = self.data.configurations[m]
        times = [self.data.least_change(c, configurations) / self.data.unit for c in configurations]
        return self.model.scal_prod([self.w[c] for c in configurations], times)

    def ready_time(self, m: int) -> Any:
        """Return the machine's ready time if it is used, and 0 if not. In the paper, all machines are ready at 0."""
        if not self.data.ready(m):
            return 0
        used = self.model.continuous_var(ub=1)
        self.model.add([used >= self.w[c] for c in self.data.configurations[m]])
        return self.data.ready(m) / self.data.unit * used

    def bound_objective(self, m: int) -> None:
        """(37)"""
        self.model.add(self.obj >= self.ct[m])

    def add_optimality_cut(self, assignment: OrdersByConfiguration, makespan: int) -> None:
        """(38), (52). If all these orders stay where they are, then the objective is at least `makespan`."""
        kept = [self.x[o, c] for c, orders in assignment.items() for o in orders]
        self.model.add(self.obj >= makespan / self.data.unit * (1 - len(kept) + self.model.sum_vars(kept)))

    def assignments(self, values: Floats) -> dict[int, OrdersByConfiguration]:
        """Return the solution by machine, leaving out the machines that have no orders."""
        chosen, by_machine = (values > 0.5).tolist(), dict[int, OrdersByConfiguration]()
        for (o, c), x in self.x.items():
            if chosen[x.index]:
                by_machine.setdefault(self.data.machine_of[c], {}).setdefault(c, []).append(o)
        return by_machine

    def start_from(self, plan: Plan | None) -> dict[Any, float] | None:
        if plan is None:
            return None
        start = dict.fromkeys([*self.x.values(), *self.w.values()], 0.0)
        for m, lane in enumerate(plan):
            for c, packing in self.data.packings(lane, m).items():
                start.update(dict.fromkeys([self.w[c], *(self.x[o, c] for batch in packing for o in batch)], 1.0))
        return start
