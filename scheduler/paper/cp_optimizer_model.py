"""The constraint model (19)-(30) in docplex.cp."""

from itertools import pairwise, product
from typing import Any

from docplex.cp import modeler
from docplex.cp.model import CpoModel, binary_var_list, interval_var, sequence_var
from docplex.cp.solution import CpoModelSolution

from scheduler.model.plan import Plan
from scheduler.paper.cp_frame import CpFrame


class CpOptimizerModel:
    """The model for CP Optimizer. Each family of constraints is one method, and the comments give the paper's names."""

    def __init__(self, frame: CpFrame) -> None:
        self.frame, self.data, self.model = frame, frame.data, CpoModel()
        self.assigned: dict[tuple[int, int, int], Any] = {}  # OAsn[o, b, c]
        self.batch: dict[tuple[int, int], Any] = {}  # Bch[b, c]
        self.configuration: dict[int, Any] = {}  # Cnf[c]
        self.sequence: dict[int, Any] = {}  # Sq[m]
        for m in frame.machines:
            latest = frame.latest_end(m)
            for c in frame.attempt.in_budget(self.data.configurations[m]):
                self.add_intervals(m, c, latest)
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
            self.fill_slots_in_order(m)
            self.number_slots(m)
        self.assign_each_order()
        self.minimise_makespan()
        self.decide_presences_first()
        self.start_warm()

    def add_intervals(self, m: int, c: int, latest: int) -> None:
        self.configuration[c] = interval_var(optional=True, end=(0, latest), name=str(c))
        for b in self.frame.slots[m]:
            self.batch[b, c] = interval_var(optional=True, end=(0, latest))
            for o in self.data.eligible[c]:
                # Only the presence of OAsn is ever read, so its times are fixed.
                self.assigned[o, b, c] = interval_var(optional=True, start=0, size=0)

    def minimise_makespan(self) -> None:
        """(19)"""
        self.model.minimize(modeler.max([modeler.end_of(interval) for interval in self.configuration.values()]))

    def assign_each_order(self) -> None:
        """(20)"""
        for o in self.data.orders:
            self.model.add(modeler.sum([self._present(o, b, c) for b, c in self.frame.options(o)]) == 1)

    def limit_single_order_batch(self, b: int, c: int) -> None:
        """(21)"""
        if self.data.single_order[c]:
            self.model.add(self._orders_in(b, c) <= 1)

    def one_configuration_a_batch(self, m: int) -> None:
        """(22)"""
        for b in self.frame.slots[m]:
            self.model.add(
                modeler.sum([modeler.presence_of(self.batch[b, c]) for c in self.data.configurations[m]]) <= 1
            )

    def form_batch(self, b: int, c: int) -> None:
        """(23)"""
        self.model.add(self._orders_in(b, c) <= len(self.data.orders) * modeler.presence_of(self.batch[b, c]))

    def limit_area(self, m: int) -> None:
        """(25). The height limit (24) is met in `Notation.eligible`."""
        areas, capacity = self.frame.whole_areas(m)
        pairs = [(o, c) for c in self.data.configurations[m] for o in self.data.eligible[c]]
        for b in self.frame.slots[m] if self.data.has_area_limit(m) else ():
            self.model.add(modeler.sum([self._present(o, b, c) * areas[o] for o, c in pairs]) <= capacity)

    def size_batch(self, b: int, c: int) -> None:
        """(26)"""
        steps, batch = self.frame.steps, self.batch[b, c]
        work = modeler.sum([self._present(o, b, c) * steps(self.data.processing(o, c)) for o in self.data.eligible[c]])
        self.model.add(modeler.size_of(batch) == work + steps(self.data.setup[c]) * modeler.presence_of(batch))

    def run_batches_in_turn(self, m: int, c: int) -> None:
        """(27)"""
        self.model.add(modeler.no_overlap([self.batch[b, c] for b in self.frame.slots[m]]))

    def span_batches(self, m: int, c: int) -> None:
        """(28)"""
        self.model.add(modeler.span(self.configuration[c], [self.batch[b, c] for b in self.frame.slots[m]]))

    def change_from_initial(self, c: int) -> None:
        """(29)"""
        interval, earliest = self.configuration[c], self.frame.steps(self.data.first_start(c))
        self.model.add(modeler.start_of(interval) >= earliest * modeler.presence_of(interval))

    def sequence_configurations(self, m: int) -> None:
        """(30)"""
        used = self.data.configurations[m]
        self.sequence[m] = sequence_var([self.configuration[c] for c in used], types=list(range(len(used))))
        changes = [[self.frame.steps(self.data.change(c, d)) for d in used] for c in used]
        self.model.add(modeler.no_overlap(self.sequence[m], changes))

    def fill_slots_in_order(self, m: int) -> None:
        """Break symmetry, which the paper does not do: batch slots are filled in order, and run in that order.

        This is safe because the slots are identical and, by Property II, their order in time does not matter. Empty
        batches, and idle time between the batches of a configuration, are forbidden too.
        """
        configurations, slots = self.data.configurations[m], self.frame.slots[m]
        formed = [modeler.sum([modeler.presence_of(self.batch[b, c]) for c in configurations]) for b in slots]
        self.model.add([earlier >= later for earlier, later in pairwise(formed)])
        for b, c in product(slots, configurations):
            self.model.add(modeler.presence_of(self.batch[b, c]) <= self._orders_in(b, c))
        for c in configurations:
            sizes = modeler.sum([modeler.size_of(self.batch[b, c]) for b in slots])
            self.model.add(modeler.size_of(self.configuration[c]) == sizes)
            self.model.add([modeler.end_before_start(self.batch[a, c], self.batch[b, c]) for a, b in pairwise(slots)])

    def number_slots(self, m: int) -> None:
        for later, earlier in self.data.slot_precedence(m, self.frame.slots[m]):
            self.model.add(
                modeler.sum([self._present(*p) for p in later]) <= modeler.sum([self._present(*p) for p in earlier])
            )

    def decide_presences_first(self) -> None:
        """Branch on the orders' places first. Little is then left to search, which keeps proofs short."""
        literals = binary_var_list(len(self.assigned))
        self.model.add([x == self._present(*key) for x, key in zip(literals, self.assigned, strict=True)])
        self.model.set_search_phases([modeler.search_phase(literals)])

    def _present(self, o: int, b: int, c: int) -> Any:
        return modeler.presence_of(self.assigned[o, b, c])

    def _orders_in(self, b: int, c: int) -> Any:
        return modeler.sum([self._present(o, b, c) for o in self.data.eligible[c]])

    def start_warm(self) -> None:
        if present := [self.assigned[o, b, c] for b, c, orders in self.frame.start() for o in orders]:
            start = CpoModelSolution()
            for interval in present:
                start.add_interval_var_solution(interval, presence=True)
            self.model.set_starting_point(start)

    def plan(self, result: Any) -> Plan:
        solution = result.get_var_solution
        placed = [key for key, interval in self.assigned.items() if solution(interval).is_present()]
        sequences = {m: [int(c.get_name()) for c in solution(sq).get_value()] for m, sq in self.sequence.items()}
        return self.frame.plan(placed, sequences)
