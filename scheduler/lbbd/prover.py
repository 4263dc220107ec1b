"""The source of bounds, cheapest first: prices with split orders, prices with whole orders, then the Benders loop."""

from scheduler.budget import Meter
from scheduler.lbbd.benders import Benders, allowed_pairs, master_size
from scheduler.lbbd.blocks import Floats
from scheduler.lbbd.board import Board
from scheduler.lbbd.metered_mip import is_affordable, root_work
from scheduler.lbbd.prices import PriceBound
from scheduler.lbbd.subproblems import Subproblems

_WHOLE_ORDER_NODE_LIMIT = 500_000
_MOST_WHOLE_ORDERS_PER_MACHINE = 12
# A master this small is solved sooner than the prices settle.
_TINY_MASTER = 120


class Prover:
    def __init__(self, board: Board, subproblems: Subproblems, engine: str, seed: int) -> None:
        self._board, self._subproblems, self._engine, self._seed = board, subproblems, engine, seed
        self._bound: PriceBound | None = None

    @property
    def prices(self) -> Floats | None:
        return self._bound.prices if self._bound else None

    def raise_prices(self, estimates: Floats, remembered: Floats | None, meter: Meter) -> None:
        board = self._board
        bound = self._bound = PriceBound(board, estimates)
        if master_size(board, board.blocks.times >= 0) <= _TINY_MASTER:
            bound.node_limit = _WHOLE_ORDER_NODE_LIMIT
            bound.ascend((0.05, 0.05), 1, meter)
            return
        if remembered is None:
            bound.ascend((0.01, 0.002), 3, meter.portion(meter.remaining / 4), spread=True)
        else:
            bound.prices = remembered
            bound.ascend((0.002, 0.0005), 2, meter)
        if self._gap() > 0.03:
            bound.ascend((0.2, 0.01), 6, meter.portion(meter.remaining / 2))
        bound.ascend((0.008, 0.0004), 8, meter)
        if self._gap() > 0.005 and bound.separate_crowded_slots():
            bound.ascend((0.05, 0.001), 15, meter)

    def raise_prices_for_whole_orders(self, meter: Meter) -> None:
        blocks, bound = self._board.blocks, self._bound
        if bound is None or bound.node_limit or len(blocks.areas) > _MOST_WHOLE_ORDERS_PER_MACHINE * len(blocks.ready):
            return
        bound.node_limit = _WHOLE_ORDER_NODE_LIMIT
        if bound.whole_orders_are_tractable(meter):
            before = 0
            while self._board.lower_bound > before and not meter.expired():
                before = self._board.lower_bound
                bound.ascend((0.002, 0.0004), 5, meter)
        bound.node_limit = 0

    def master_is_slow(self, meter: Meter) -> bool:
        """Whether it is unlikely to get past its root in the time left."""
        return root_work(master_size(self._board, self._board.blocks.times >= 0)) > meter.remaining

    def run_benders(self, meter: Meter) -> None:
        """Skipped if the master could not reach a bound within the budget."""
        board = self._board
        if self._bound is None or meter.expired():
            return
        valid_below = board.upper_bound
        allowed = allowed_pairs(
            board, self._bound.slots_of_use(valid_below - board.grain, meter.portion(meter.remaining / 5))
        )
        if is_affordable(size := master_size(board, allowed), meter):
            board.counters["master_variables"] = size
            Benders(board, allowed, valid_below, self._subproblems, self._engine).run(self._seed, meter)

    def _gap(self) -> float:
        return 1 - self._board.lower_bound / max(1, self._board.upper_bound)
