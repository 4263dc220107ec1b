"""The constraint model (19)-(30) for CP-SAT, which has no span or sequence variable and so spells them out."""

from itertools import permutations
from typing import Any

from ortools.sat.python import cp_model

from scheduler.engines.search import Search
from scheduler.errors import EngineError
from scheduler.paper.cp_frame import CpFrame
from scheduler.plan import Plan

Sum = cp_model.LinearExpr


def solve(frame: CpFrame) -> None:
    model, attempt, solver = CpSatModel(frame), frame.attempt, cp_model.CpSolver()
    search, parameters = frame.search(), solver.parameters
    setattr(
        parameters,
        "max_deterministic_time" if attempt.meter.counted else "max_time_in_seconds",
        attempt.meter.remaining,
    )
    parameters.num_workers = frame.threads
    parameters.random_seed = attempt.request.seed % 2**31
    parameters.catch_sigint_signal = False
    # Presolve would spend most of a short limit on the many alike batch slots.
    parameters.cp_model_presolve = False
    parameters.cp_model_probing_level = 0
    parameters.symmetry_level = 0
    solver.best_bound_callback = lambda bound: search.messages.put(("bound", bound))

    def run() -> dict[str, Any]:
        status = solver.solve(model.model, _Reporter(model, search))
        if status in (cp_model.MODEL_INVALID, cp_model.INFEASIBLE):
            cause = model.model.validate()[:200] or solver.status_name(status)
            raise EngineError(f"CP-SAT refuses the model: {cause}. Use --method lbbd")
        attempt.meter.charge(solver.deterministic_time)
        return {"bound": solver.best_objective_bound}

    search.run_on_thread(run, solver.stop_search)


class CpSatModel:
    def __init__(self, frame: CpFrame) -> None:
        self.frame, self.data, self.model = frame, frame.data, cp_model.CpModel()
        self.assigned: dict[tuple[int, int, int], Any] = {}  # presenceOf(OAsn[o, b, c])
        self.formed: dict[tuple[int, int], Any] = {}  # presenceOf(Bch[b, c])
        self.batch: dict[tuple[int, int], Any] = {}  # Bch[b, c]
        self.used: dict[int, Any] = {}  # presenceOf(Cnf[c])
        self.start: dict[int, Any] = {}  # startOf(Cnf[c])
        self.end: dict[int, Any] = {}  # endOf(Cnf[c])
        self.follows: dict[int, dict[tuple[int | None, int | None], Any]] = {}  # Sq[m]
        latest = {m: frame.latest_end(m) for m in frame.machines}
        for m in frame.machines:
            for c in self.data.configurations[m]:
                frame.attempt.check_budget()
                self.add_intervals(m, c, latest[m])
                for b in frame.slots[m]:
                    self.limit_single_order_batch(b, c)
                    self.form_batch(b, c)
                    self.size_batch(b, c)
                self.run_batches_in_turn(m, c)
                self.span_batches(m, c)
                self.change_from_initial(c)
            self.one_configuration_a_batch(m)
            self.limit_area(m)
            self.sequence_configurations(m)
        self.assign_each_order()
        self.minimise_makespan(max(latest.values()))
        self.start_warm()

    def add_intervals(self, m: int, c: int, latest: int) -> None:
        model = self.model
        self.used[c] = model.new_bool_var("")
        self.start[c], self.end[c] = model.new_int_var(0, latest, ""), model.new_int_var(0, latest, "")
        for b in self.frame.slots[m]:
            self.formed[b, c] = model.new_bool_var("")
            start, size, end = (model.new_int_var(0, latest, "") for _ in range(3))
            self.batch[b, c] = model.new_optional_interval_var(start, size, end, self.formed[b, c], "")
            for o in self.data.eligible[c]:
                self.assigned[o, b, c] = model.new_bool_var("")

    def minimise_makespan(self, latest: int) -> None:
        """(19)"""
        makespan = self.model.new_int_var(0, latest, "")
        self.model.add_max_equality(makespan, list(self.end.values()))
        self.model.minimize(makespan)

    def assign_each_order(self) -> None:
        """(20)"""
        for o in self.data.orders:
            self.model.add_exactly_one([self.assigned[o, b, c] for b, c in self.frame.options(o)])

    def limit_single_order_batch(self, b: int, c: int) -> None:
        """(21)"""
        if self.data.single_order[c]:
            self.model.add_at_most_one(self._orders_in(b, c))

    def one_configuration_a_batch(self, m: int) -> None:
        """(22)"""
        for b in self.frame.slots[m]:
            self.model.add_at_most_one([self.formed[b, c] for c in self.data.configurations[m]])

    def form_batch(self, b: int, c: int) -> None:
        """(23)"""
        self.model.add(Sum.sum(self._orders_in(b, c)) <= len(self.data.orders) * self.formed[b, c])

    def limit_area(self, m: int) -> None:
        """(25). The height limit (24) is met in `Notation.eligible`."""
        areas, capacity = self.frame.whole_areas(m)
        pairs = [(o, c) for c in self.data.configurations[m] for o in self.data.eligible[c]]
        weights = [areas[o] for o, _ in pairs]
        for b in self.frame.slots[m] if self.data.has_area_limit(m) else ():
            self.model.add(Sum.weighted_sum([self.assigned[o, b, c] for o, c in pairs], weights) <= capacity)

    def size_batch(self, b: int, c: int) -> None:
        """(26)"""
        times = [*(self.data.processing(o, c) for o in self.data.eligible[c]), self.data.setup[c]]
        size = Sum.weighted_sum([*self._orders_in(b, c), self.formed[b, c]], [*map(self.frame.steps, times)])
        self.model.add(self.batch[b, c].size_expr() == size)

    def run_batches_in_turn(self, m: int, c: int) -> None:
        """(27)"""
        self.model.add_no_overlap([self.batch[b, c] for b in self.frame.slots[m]])

    def span_batches(self, m: int, c: int) -> None:
        """(28). Holding the batches is enough, as a longer span never helps."""
        batches = [self.batch[b, c] for b in self.frame.slots[m]]
        formed = [self.formed[b, c] for b in self.frame.slots[m]]
        self.model.add_max_equality(self.used[c], formed)
        for batch, present in zip(batches, formed, strict=True):
            self.model.add(self.start[c] <= batch.start_expr()).only_enforce_if(present)
            self.model.add(self.end[c] >= batch.end_expr()).only_enforce_if(present)
        self.model.add(self.end[c] - self.start[c] >= Sum.sum([batch.size_expr() for batch in batches]))

    def change_from_initial(self, c: int) -> None:
        """(29)"""
        self.model.add(self.start[c] >= self.frame.steps(self.data.first_start(c)) * self.used[c])

    def sequence_configurations(self, m: int) -> None:
        """(30), as a circuit through configuration 0 and those in use."""
        nodes: list[int | None] = [None, *self.data.configurations[m]]
        number = {c: position for position, c in enumerate(nodes)}
        follows = self.follows[m] = {
            pair: self.model.new_bool_var("") for pair in [(None, None), *permutations(nodes, 2)]
        }
        arcs = [(number[c], number[d], chosen) for (c, d), chosen in follows.items()]
        self.model.add_circuit(arcs + [(number[c], number[c], ~self.used[c]) for c in self.data.configurations[m]])
        for c, d in permutations(self.data.configurations[m], 2):
            change = self.frame.steps(self.data.change(c, d))
            self.model.add(self.start[d] >= self.end[c] + change).only_enforce_if(follows[c, d])
        for c in self.data.configurations[m]:
            self.model.add_implication(self.used[c], ~follows[None, None])

    def _orders_in(self, b: int, c: int) -> list[Any]:
        return [self.assigned[o, b, c] for o in self.data.eligible[c]]

    def start_warm(self) -> None:
        for b, c, orders in self.frame.start():
            for o in orders:
                self.model.add_hint(self.assigned[o, b, c], True)

    def plan(self, values: list[int]) -> Plan:
        sequences: dict[int, list[int]] = {}
        for m, follows in self.follows.items():
            after, c = {c: d for (c, d), chosen in follows.items() if values[chosen.index]}, None
            while (c := after[c]) is not None:
                sequences.setdefault(m, []).append(c)
        return self.frame.plan([key for key, present in self.assigned.items() if values[present.index]], sequences)


class _Reporter(cp_model.CpSolverSolutionCallback):
    def __init__(self, model: CpSatModel, search: Search) -> None:
        super().__init__()
        self._model, self._search = model, search

    def on_solution_callback(self) -> None:
        plan = self._model.plan(list(self.response_proto.solution))
        self._search.messages.put(("incumbent", (plan, self.objective_value)))
