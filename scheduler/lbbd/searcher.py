"""The source of incumbents: rounds of configuration choice and annealing, each longer than the last."""

from dataclasses import replace

import numpy as np

from scheduler.budget import Meter
from scheduler.lbbd.annealer import Annealer, Cooling
from scheduler.lbbd.blocks import Assignment, Flags, Floats
from scheduler.lbbd.board import Board
from scheduler.lbbd.heads import HeadChooser
from scheduler.lbbd.subproblems import Subproblems

_GROWTH = 2.5
_ROUNDS_WITHOUT_GAIN = 8
TUNE: dict = {}


class Searcher:
    def __init__(self, board: Board, subproblems: Subproblems, generator: np.random.Generator, warm: bool) -> None:
        self._board, self._subproblems, self._generator = board, subproblems, generator
        self._annealer = Annealer(board.blocks, board.effort, generator)
        self._heads = HeadChooser(board.blocks, board.effort, generator)
        orders = len(board.blocks.areas)
        self._longest_round = max(5e-4, 5e-5 * orders**2)
        self._round_work = min(self._longest_round, 3e-5 * orders)
        self._rounds = self._rounds_without_gain = 0
        self._warm = warm
        self._chosen_heads: Flags | None = None

    def run(self, meter: Meter, rounds: float = np.inf) -> None:
        board = self._board
        while rounds > 0 and not meter.expired():
            if board.blocks.move_cost and self._rounds_without_gain >= _ROUNDS_WITHOUT_GAIN:
                return
            work = self._round_work if meter.remaining > 2.2 * self._round_work else meter.remaining
            improved = self._round(meter.portion(work), meter)
            self._rounds_without_gain = 0 if improved else self._rounds_without_gain + 1
            self._round_work = min(self._longest_round, self._round_work * _GROWTH)
            self._rounds, rounds = self._rounds + 1, rounds - 1

    def machine_weights(self) -> Floats:
        self._heads.adopt(self._open_slots(self._board.best))
        return self._heads.machine_weights()

    def _round(self, meter: Meter, whole: Meter) -> bool:
        board, cooling = self._board, replace(Cooling(), **{k: v for k, v in TUNE.items() if k != "heat"})
        settled = self._round_work >= self._longest_round
        pick = self._generator.random()
        if self._warm and self._rounds < 2:
            cooling = replace(cooling, temperature=(0.005, 0.002), softness=(0.3, 0.03))
            found = self._from_best(cooling, meter)
        elif board.blocks.move_cost:
            found = (
                self._from_new_heads(cooling, TUNE.get("heat", 0.15), True, meter)
                if self._rounds % 2
                else self._from_best(cooling, meter)
            )
        elif not settled or pick < 0.3:
            found = self._from_new_heads(cooling, TUNE.get("heat", 0.15), False, meter)
        else:
            hot = cooling.temperature[0] * 8 ** self._generator.uniform(-0.3, 1)
            found = self._from_best(
                replace(cooling, temperature=(hot, cooling.temperature[1]), compound_share=0.1), meter
            )
        if not board.offer(found, "local search"):
            return False
        if not whole.expired():
            board.offer(self._subproblems.polish(found, meter.budget.amount / 50, whole), "subproblems")
        return True

    def _from_best(self, cooling: Cooling, meter: Meter) -> Assignment:
        layout = self._annealer.layout_of(self._board.best)
        return self._annealer.run(layout, self.machine_weights(), cooling, meter)

    def _from_new_heads(self, cooling: Cooling, heat: float, keep: bool, meter: Meter) -> Assignment:
        best = self._board.best
        start = self._open_slots(best) if self._chosen_heads is None or keep else self._chosen_heads
        self._chosen_heads = is_open = self._heads.improve(start, heat, meter.portion(0.25 * meter.remaining))
        self._heads.adopt(is_open)
        slot_of = self._heads.spread_orders()
        if keep:
            slot_of = np.where(is_open[best.slot_of] & start[slot_of], best.slot_of, slot_of)
        return self._annealer.run(self._annealer.packed(slot_of), self._heads.machine_weights(), cooling, meter)

    def _open_slots(self, assignment: Assignment) -> Flags:
        return np.bincount(assignment.slot_of, minlength=len(self._board.blocks.setup)) > 0
