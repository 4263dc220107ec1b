"""The constraint model (19)-(30) for CP-SAT, with `span` and the sequence variable written out as constraints."""

from collections.abc import Iterator
from itertools import permutations
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

from scheduler.model.plan import Lane, Plan
from scheduler.paper.cp_frame import CpFrame

Sum = cp_model.LinearExpr


class Interval(NamedTuple):
    """The three variables of one interval."""

    start: Any
    size: Any
    end: Any


class CpSatModel:
    """The model for CP-SAT. It starts with the batching constraints (20)-(25), and `add_timing` adds the rest."""

    def __init__(self, frame: CpFrame) -> None:
        self.frame, self.data, self.model = frame, frame.data, cp_model.CpModel()
        self.assigned: dict[tuple[int, int, int], Any] = {}  # presenceOf(OAsn[o, b, c])
        self.formed: dict[tuple[int, int], Any] = {}  # presenceOf(Bch[b, c])
        self.batch: dict[tuple[int, int], Interval] = {}  # Bch[b, c]
        self.used: dict[int, Any] = {}  # presenceOf(Cnf[c])
        self.start: dict[int, Any] = {}  # startOf(Cnf[c])
        self.end: dict[int, Any] = {}  # endOf(Cnf[c])
        self.follows: dict[int, dict[tuple[int | None, int | None], Any]] = {}  # Sq[m]
        for m in frame.machines:
            for c in frame.attempt.in_budget(self.data.configurations[m]):
                for b in frame.slots[m]:
                    self.add_presences(b, c)
                    self.limit_single_order_batch(b, c)
                    self.form_batch(b, c)
            self.one_configuration_a_batch(m)
            self.limit_area(m)
            self.number_slots(m)
        self.assign_each_order()

    def add_timing(self) -> None:
        latest = {m: self.frame.latest_end(m) for m in self.frame.machines}
        for m in self.frame.machines:
            for c in self.frame.attempt.in_budget(self.data.configurations[m]):
                self.add_intervals(m, c, latest[m])
                for b in self.frame.slots[m]:
                    self.size_batch(b, c)
                self.run_batches_in_turn(m, c)
                self.span_batches(m, c)
                self.change_from_initial(c)
            self.sequence_configurations(m)
        self.minimise_makespan(max(latest.values()))

    def add_presences(self, b: int, c: int) -> None:
        self.formed[b, c] = self.model.new_bool_var("")
        for o in self.data.eligible[c]:
            self.assigned[o, b, c] = self.model.new_bool_var("")

    def add_intervals(self, m: int, c: int, latest: int) -> None:
        self.used[c] = self.model.new_bool_var("")
        self.start[c], self.end[c] = (self.model.new_int_var(0, latest, "") for _ in range(2))
        for b in self.frame.slots[m]:
            self.batch[b, c] = Interval(*(self.model.new_int_var(0, latest, "") for _ in Interval._fields))

    def minimise_makespan(self, latest: int) -> None:
        """(19)"""
        self.makespan = makespan = self.model.new_int_var(0, latest, "")
        self.model.add_max_equality(makespan, list(self.end.values()))
        self.model.minimize(makespan)

    def assign_each_order(self) -> None:
        """(20)"""
        for o in self.frame.attempt.in_budget(self.data.orders):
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
        self.model.add(self.batch[b, c].size == size)

    def run_batches_in_turn(self, m: int, c: int) -> None:
        """(27)"""
        optional = self.model.new_optional_interval_var
        self.model.add_no_overlap([optional(*self.batch[b, c], self.formed[b, c], "") for b in self.frame.slots[m]])

    def span_batches(self, m: int, c: int) -> None:
        """(28). It is enough that the span contains its batches, because a longer span never helps."""
        batches = [self.batch[b, c] for b in self.frame.slots[m]]
        formed = [self.formed[b, c] for b in self.frame.slots[m]]
        self.model.add_max_equality(self.used[c], formed)
        for batch, present in zip(batches, formed, strict=True):
            self.model.add(self.start[c] <= batch.start).only_enforce_if(present)
            self.model.add(self.end[c] >= batch.end).only_enforce_if(present)
        self.model.add(self.end[c] - self.start[c] >= Sum.sum([batch.size for batch in batches]))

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
        for c, d in self.frame.attempt.in_budget(permutations(self.data.configurations[m], 2)):
            change = self.frame.steps(self.data.change(c, d))
            self.model.add(self.start[d] >= self.end[c] + change).only_enforce_if(follows[c, d])
        for c in self.data.configurations[m]:
            self.model.add_implication(self.used[c], ~follows[None, None])

    def number_slots(self, m: int) -> None:
        for later, earlier in self.data.slot_precedence(m, self.frame.slots[m]):
            self.model.add(Sum.sum([self.assigned[p] for p in later]) <= Sum.sum([self.assigned[p] for p in earlier]))

    def _orders_in(self, b: int, c: int) -> list[Any]:
        return [self.assigned[o, b, c] for o in self.data.eligible[c]]

    def start_from(self, plan: Plan) -> None:
        """Give a hint for every variable, because CP-SAT takes a complete hint as its first solution."""
        values = [0] * len(self.model.proto.variables)
        for m in self.frame.machines:
            for variable, value in self._values_of(plan[m], m):
                values[variable.index] = value
        values[self.makespan.index] = max(values[end.index] for end in self.end.values())
        self.model.proto.solution_hint.vars.extend(range(len(values)))
        self.model.proto.solution_hint.values.extend(values)

    def _values_of(self, lane: Lane, m: int) -> Iterator[tuple[Any, int]]:
        data, steps = self.data, self.frame.steps
        clock, mounted = steps(data.ready(m)), None
        for b, c, orders in data.slotted(lane, m):
            if c != mounted:
                clock += steps(data.change(mounted, c))
                yield from [(self.used[c], 1), (self.follows[m][mounted, c], 1), (self.start[c], clock)]
            size = steps(data.setup[c] + sum(data.processing(o, c) for o in orders))
            yield from zip(self.batch[b, c], (clock, size, clock + size), strict=True)
            clock, mounted = clock + size, c
            yield from [(self.formed[b, c], 1), (self.end[c], clock), *((self.assigned[o, b, c], 1) for o in orders)]
        yield self.follows[m][mounted, None], 1

    def plan(self, values: list[int]) -> Plan:
        sequences = {} if self.follows else self.data.configurations
        for m, follows in self.follows.items():
            after, c = {c: d for (c, d), chosen in follows.items() if values[chosen.index]}, None
            while (c := after[c]) is not None:
                sequences.setdefault(m, []).append(c)
        return self.frame.plan([key for key, present in self.assigned.items() if values[present.index]], sequences)
