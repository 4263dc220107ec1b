"""`milp`: the whole problem as one mixed-integer model, (4)-(18)."""

from typing import Any

from scheduler.arrays import Floats
from scheduler.engines import new_model, require_mip_engine
from scheduler.model.plan import Lane, Plan
from scheduler.paper.attempt import Attempt
from scheduler.paper.notation import Packing
from scheduler.paper.shared_rows import SequencingRows
from scheduler.result import Request, Result

MAX_VARIABLES_PRESOLVED = 2000


def run(request: Request) -> Result:
    """Solve a request by the full MILP. `Attempt.run` describes the result and its errors."""
    return Attempt(request, "milp", require_mip_engine(request.engine)).run(solve_milp)


def solve_milp(attempt: Attempt, *, start_has_sequence: bool = True) -> None:
    """Solve the MILP from the attempt's best plan or, with none, from any solution of the batching rows."""
    milp = Milp(attempt)

    def offer(values: Floats, _: float) -> None:
        attempt.offer(milp.plan(values), "milp")

    def prove(bound: float) -> None:
        attempt.prove(attempt.proven_ticks(bound), "milp")

    # On a large model, HiGHS's presolve spends seconds on the identical batch slots and removes nothing.
    presolve = milp.model.number_of_variables <= MAX_VARIABLES_PRESOLVED
    if attempt.plan is None:
        # With the big-M rows in the model, HiGHS can search for minutes before it finds any solution.
        attempt.solve(milp.model, attempt.meter.remaining, presolve=presolve, on_incumbent=offer)
    if attempt.plan is not None:
        milp.add_timing(attempt.horizon())
        start = milp.start_from(attempt.plan, start_has_sequence)
        attempt.solve(milp.model, attempt.meter.remaining, start, presolve=presolve, on_incumbent=offer, on_bound=prove)


class Milp:
    """The full model. It starts with the batching rows (5)-(10), and `add_timing` adds the rest."""

    def __init__(self, attempt: Attempt) -> None:
        self.attempt, self.data = attempt, attempt.data
        data, horizon = attempt.data, attempt.horizon()
        self.slots = {m: data.batch_slots(m, horizon) for m in data.machines}
        places = sum(len(data.eligible[c]) * len(self.slots[data.machine_of[c]]) for c in data.eligible)
        attempt.check_size(places + data.count_pairs())
        self.model = model = new_model("milp")
        # (18). x[o, c] and y[c] are lists over the batch slots.
        self.x: dict[tuple[int, int], list[Any]] = {}
        self.y: dict[int, list[Any]] = {}
        self.w = model.binary_var_dict(list(data.eligible))
        self.cd = model.continuous_var_dict(list(data.eligible))
        self.makespan = model.continuous_var()
        self.sequencing: dict[int, SequencingRows] = {}

        for m in data.machines:
            for c in attempt.in_budget(data.configurations[m]):
                self.add_variables(m, c)
                self.limit_single_order_batches(m, c)
                self.form_batches(m, c)
            self.one_configuration_a_batch(m)
            self.limit_area(m)
            self.number_slots(m)
        for o in attempt.in_budget(data.orders):
            self.assign_order(o)

    def add_timing(self, horizon: int) -> None:
        self.model.minimize(self.makespan)  # (4)
        for m in self.data.machines:
            for c in self.attempt.in_budget(self.data.configurations[m]):
                self.sum_duration(m, c)
                self.use_configuration(m, c)
            self.sequence_configurations(m, horizon)

    def add_variables(self, m: int, c: int) -> None:
        self.y[c] = self.model.binary_var_list(len(self.slots[m]))
        for o in self.data.eligible[c]:
            self.x[o, c] = self.model.binary_var_list(len(self.slots[m]))

    def assign_order(self, o: int) -> None:
        """(5)"""
        self.model.add(self.model.sum_vars([x for c in self.data.options(o) for x in self.x[o, c]]) == 1)

    def limit_single_order_batches(self, m: int, c: int) -> None:
        """(6)"""
        if self.data.single_order[c]:
            self.model.add([self._orders_in(b, c) <= 1 for b in self.slots[m]])

    def one_configuration_a_batch(self, m: int) -> None:
        """(7)"""
        for b in self.slots[m]:
            self.model.add(self.model.sum_vars(self.y[c][b] for c in self.data.configurations[m]) <= 1)

    def form_batches(self, m: int, c: int) -> None:
        """(8)"""
        self.model.add([self._orders_in(b, c) <= len(self.data.orders) * self.y[c][b] for b in self.slots[m]])

    def limit_area(self, m: int) -> None:
        """(10). The height limit (9) is met in `Notation.eligible`."""
        pairs = [(o, c) for c in self.data.configurations[m] for o in self.data.eligible[c]]
        shares = [self.data.area_share(o, m) for o, _ in pairs]
        for b in self.attempt.in_budget(self.slots[m] if any(shares) else ()):
            self.model.add(self.model.scal_prod([self.x[pair][b] for pair in pairs], shares) <= 1)

    def sum_duration(self, m: int, c: int) -> None:
        """(11)"""
        data, orders = self.data, self.data.eligible[c]
        variables = [x for o in orders for x in self.x[o, c]] + self.y[c]
        times = [data.processing(o, c) for o in orders] + [data.setup[c]]
        self.model.add(
            self.model.scal_prod(variables, [t / data.unit for t in times for _ in self.slots[m]]) == self.cd[c]
        )

    def use_configuration(self, m: int, c: int) -> None:
        """(12)"""
        self.model.add(self.model.sum_vars(self.y[c]) <= len(self.slots[m]) * self.w[c])

    def sequence_configurations(self, m: int, horizon: int) -> None:
        """(13)-(17)"""
        cd = {c: self.cd[c] for c in self.data.configurations[m]}
        self.sequencing[m] = sequencing = SequencingRows(self.model, self.attempt, cd, lambda c: 1 - self.w[c], horizon)
        sequencing.change_from_initial()
        sequencing.change_between()
        sequencing.order_each_pair()
        sequencing.bound_makespan(self.makespan)

    def number_slots(self, m: int) -> None:
        for sides in self.data.slot_precedence(m, self.slots[m]):
            later, earlier = (self.model.sum_vars([self.x[o, c][b] for o, b, c in places]) for places in sides)
            self.model.add(later <= earlier)

    def _orders_in(self, b: int, c: int) -> Any:
        return self.model.sum_vars([self.x[o, c][b] for o in self.data.eligible[c]])

    def start_from(self, plan: Plan, with_sequence: bool) -> dict[Any, float]:
        start = dict.fromkeys([v for row in (*self.x.values(), *self.y.values(), self.w.values()) for v in row], 0.0)
        for m in self.data.machines:
            for b, c, batch in self.data.slotted(plan[m], m):
                start.update(dict.fromkeys([self.w[c], self.y[c][b], *(self.x[o, c][b] for o in batch)], 1.0))
            if with_sequence:
                start.update(self.sequencing[m].start(list(self.data.packings(plan[m], m))))
        return start

    def plan(self, values: Floats) -> Plan:
        lanes = [self._lane(m, values) if m in self.slots else () for m in range(len(self.data.problem.machines))]
        return tuple(lanes)

    def _lane(self, m: int, values: Floats) -> Lane:
        packings: dict[int, Packing] = {}
        for c in self.data.configurations[m]:
            formed = [b for b in self.slots[m] if values[self.y[c][b].index] > 0.5]
            batches = [[o for o in self.data.eligible[c] if values[self.x[o, c][b].index] > 0.5] for b in formed]
            if any(batches):
                packings[c] = batches
        used = list(packings)
        return self.data.lane(self.sequencing[m].sequence(values, used) if self.sequencing else used, packings)
