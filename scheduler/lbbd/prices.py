"""The price bound. Put a price on each order: if the machines cannot collect it all by a deadline, no plan meets it."""

import numpy as np

from scheduler.budget import Meter
from scheduler.lbbd.blocks import Flags, Floats
from scheduler.lbbd.board import Board
from scheduler.lbbd.knapsack import new_sack
from scheduler.lbbd.layout import NONE
from scheduler.lbbd.market import market_of
from scheduler.lbbd.separate_slots import SeparateSlots
from scheduler.lbbd.valuation import machine_value, new_valuation

# Room for floating-point error, given on the side that weakens the bound.
_ROUNDING = 1e-9
_MOMENTUM = 0.75
_STEPS_PER_ROUND = 20
_WORK_PER_OPERATION = 1.6e-9
_WORK_PER_CALL = 12e-6


class OutOfBudgetError(Exception):
    """Unwinds a valuation that the budget cut short. Half a valuation proves nothing."""


class PriceBound:
    def __init__(self, board: Board, prices: Floats) -> None:
        self._board, self._blocks = board, board.blocks
        self._market = market_of(board.blocks, board.shares)
        self._work = new_valuation(len(prices), board.blocks.change.shape[1])
        self._sack = new_sack(len(prices), len(board.blocks.setup))
        self._machines = np.flatnonzero(np.isfinite(self._market.spread_weight).any(axis=1)).tolist()
        self._unclaimed = np.zeros(len(prices))
        self.prices = np.maximum(prices, 1e-3)
        """The prices behind the best bound."""
        self.node_limit = 0
        self._separate: dict[int, SeparateSlots] = {}

    def separate_crowded_slots(self) -> bool:
        """From now on, value slot by slot each machine that had too many sets to try. Return whether any had."""
        crowded = (machine for machine in self._machines if self._market.spreads[machine])
        self._separate = {machine: SeparateSlots(self._blocks, self._market, machine) for machine in crowded}
        return bool(self._separate)

    def ascend(self, steps: tuple[float, float], rounds: int, meter: Meter, *, spread: bool = False) -> None:
        """Raise the prices of orders that no machine takes, and lower those that several do, in shrinking steps."""
        self._market.spreads[:] = spread
        prices, direction = self.prices.copy(), np.zeros(len(self.prices))
        try:
            self._certify(prices, meter)
            for step in np.geomspace(*steps, rounds):
                total = np.zeros(len(prices))
                for _ in range(_STEPS_PER_ROUND):
                    self._refutes(prices, self._deadline(0.15), meter)
                    direction = _MOMENTUM * direction + (1 - _MOMENTUM) * np.maximum(self._unclaimed, -5)
                    prices *= np.exp(step * (direction - (direction * prices).sum() / prices.sum()))
                    total += prices
                # The mean of a round lies nearer the best prices than any of its zigzags.
                self._certify(total / _STEPS_PER_ROUND, meter)
        except OutOfBudgetError:
            return

    def whole_orders_are_tractable(self, meter: Meter) -> bool:
        """Whether most searches for whole orders end within the node limit."""
        self._work.incomplete[0] = 0
        try:
            self._refutes(self.prices, self._deadline(0.15), meter)
        except OutOfBudgetError:
            return False
        return self._work.incomplete[0] <= len(self._machines)

    def slots_of_use(self, deadline: int, meter: Meter) -> Flags:
        """False for each slot that, by these prices, no plan meeting the deadline can use."""
        blocks, of_use = self._blocks, np.ones(len(self._blocks.setup), dtype=np.bool_)
        try:
            values = {machine: self._value(self.prices, machine, deadline, NONE, meter) for machine in self._machines}
            surplus = sum(values.values()) - self.prices.sum() * (1 - _ROUNDING)
            for machine, value in values.items():
                for slot in range(blocks.first_slot[machine], blocks.first_slot[machine + 1]):
                    if not self._market.spreads[machine] and machine not in self._separate:
                        of_use[slot] = value - self._value(self.prices, machine, deadline, slot, meter) <= surplus
        except OutOfBudgetError:
            pass
        return of_use

    def _deadline(self, share_of_gap: float) -> int:
        board = self._board
        return (
            board.lower_bound + int(share_of_gap * (board.upper_bound - board.lower_bound)) // board.grain * board.grain
        )

    def _certify(self, prices: Floats, meter: Meter) -> None:
        """Find, by bisection, nearly the latest deadline that these prices refute."""
        board = self._board
        if not self._refutes(prices, self._deadline(0.01), meter):
            return
        stands = board.upper_bound
        while stands - board.lower_bound > max(board.grain / 2, (board.upper_bound - board.lower_bound) / 40):
            deadline = board.lower_bound + (stands - board.lower_bound) // 3 // board.grain * board.grain
            if not self._refutes(prices, deadline, meter):
                stands = deadline

    def _refutes(self, prices: Floats, deadline: int, meter: Meter) -> bool:
        self._unclaimed[:] = 1.0
        collected = 0.0
        for machine in self._machines:
            collected += self._value(prices, machine, deadline, NONE, meter)
            self._unclaimed -= self._work.taken
        if collected >= prices.sum() * (1 - _ROUNDING):
            return False
        self.prices = prices.copy()
        self._board.prove(deadline + 1, "prices, whole orders" if self.node_limit else "prices")
        return True

    def _value(self, prices: Floats, machine: int, deadline: int, forced: int, meter: Meter) -> float:
        if meter.expired():
            raise OutOfBudgetError
        if separate := self._separate.get(machine):
            meter.charge(separate.work)
            return separate.value(prices, deadline, self._work.taken)
        self._sack.operations[0] = 0
        value = machine_value(
            self._blocks,
            self._market,
            self._work,
            self._sack,
            prices,
            machine,
            float(deadline),
            self.node_limit,
            forced,
        )
        meter.charge(self._sack.operations.item() * _WORK_PER_OPERATION + _WORK_PER_CALL)
        return value
