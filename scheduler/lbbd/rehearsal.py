"""Calls every kernel of the method once, on a toy plant, so that each is loaded or compiled."""

from functools import cache

import numpy as np

from scheduler.budget import Budget, Meter
from scheduler.lbbd import method  # noqa: F401 - loaded here, so that no solve waits for its imports
from scheduler.lbbd.annealer import Annealer
from scheduler.lbbd.blocks import Assignment, blocks_of
from scheduler.lbbd.board import Board
from scheduler.lbbd.cooling import FINE
from scheduler.lbbd.heads import HeadChooser
from scheduler.lbbd.packing import Packer
from scheduler.lbbd.prices import PriceBound
from scheduler.orders import Order
from scheduler.plant import Configuration, Machine, Plant
from scheduler.problem import Problem


@cache
def rehearse() -> None:
    machine = Machine(id="M", area=2, configurations=[Configuration(id="C", setup_time=1)])
    orders = [Order(id=name, area=1, processing_times={"M": {"C": 1}}) for name in "AB"]
    blocks = blocks_of(Problem.from_plant(Plant(machines=[machine], orders=orders)))
    slot_of, generator = np.zeros(2, dtype=np.int64), np.random.default_rng(0)
    board = Board(blocks, Assignment(slot_of, np.arange(2), np.zeros((1, 1), dtype=np.int64)))

    def moment() -> Meter:
        return Meter(Budget(work=1e-4))

    HeadChooser(blocks, board.effort, generator).improve(np.ones(1, dtype=np.bool_), 0.0, moment())
    annealer = Annealer(blocks, board.effort, generator)
    annealer.run(annealer.packed(slot_of), np.ones(1), FINE, moment())
    PriceBound(board, np.ones(2)).ascend((0.01, 0.01), 1, moment())
    Packer().pack(blocks.areas, int(blocks.capacity[0]), 1, moment())
