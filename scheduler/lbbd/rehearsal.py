"""Calls every kernel of the method once, on a toy plant, so that each is loaded or compiled."""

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


def rehearse_annealing() -> None:
    board = _toy()
    annealer = Annealer(board.blocks, board.effort, np.random.default_rng(0))
    annealer.run(annealer.packed(board.best.slot_of), np.ones(1), FINE, _moment())


def rehearse_heads() -> None:
    board = _toy()
    chooser = HeadChooser(board.blocks, board.effort, np.random.default_rng(0))
    chooser.improve(np.ones(1, dtype=np.bool_), 0.0, _moment())


def rehearse_bounds() -> None:
    board = _toy()
    PriceBound(board, np.ones(2)).ascend((0.01, 0.01), 1, _moment())
    Packer().pack(board.blocks.areas, int(board.blocks.capacity[0]), 1, _moment())


def _toy() -> Board:
    machine = Machine(id="M", area=2, configurations=[Configuration(id="C", setup_time=1)])
    orders = [Order(id=name, area=1, processing_times={"M": {"C": 1}}) for name in "AB"]
    blocks = blocks_of(Problem.from_plant(Plant(machines=[machine], orders=orders)))
    return Board(blocks, Assignment(np.zeros(2, dtype=np.int64), np.arange(2), np.zeros((1, 1), dtype=np.int64)))


def _moment() -> Meter:
    return Meter(Budget(work=1e-4))
