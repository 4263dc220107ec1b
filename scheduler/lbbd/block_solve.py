"""Shares a budget between the searchers and the prover, on one thread or two."""

import numpy as np

from scheduler.budget import Meter
from scheduler.errors import EngineError
from scheduler.lbbd.board import Board
from scheduler.lbbd.memory import Memory
from scheduler.lbbd.packing import Packer
from scheduler.lbbd.prover import Prover
from scheduler.lbbd.searcher import Searcher
from scheduler.lbbd.side_by_side import side_by_side, uses_two_threads
from scheduler.lbbd.subproblems import Subproblems
from scheduler.result import Request


def solve_blocks(board: Board, request: Request, engine: str, meter: Meter) -> Memory:
    """Improve the board until its best is proven or the meter runs out."""
    memory = request.memory if isinstance(request.memory, Memory) else Memory()
    subproblems = Subproblems(board.blocks, Packer(), engine)
    prover = Prover(board, subproblems, engine, request.seed % 2**31)
    meter = meter.portion(meter.remaining, board.best_is_proven)

    def new_searcher(stream: int) -> Searcher:
        generator = np.random.default_rng([request.seed % 2**63, stream])
        return Searcher(board, subproblems, generator, warm=request.warm_start is not None)

    def prove_then_search(meter: Meter, share: float = 1.0) -> None:
        def phase(part: float) -> Meter:
            return meter.portion(share * part * meter.remaining, board.makespan_is_proven)

        if meter.expired():
            return
        searcher = new_searcher(0)
        searcher.run(phase(0.25), rounds=3)
        if meter.expired():
            return
        estimates = (board.effort * searcher.machine_weights()[board.blocks.machine_of, None]).min(axis=0)
        prover.raise_prices(estimates, memory.prices_for(request.problem, estimates + 1e-3), phase(0.6))
        prover.raise_prices_for_whole_orders(phase(0.6))
        if prover.master_is_slow(meter):
            searcher.run(phase(0.5))
        try:
            prover.run_benders(phase(1.0))
        except EngineError:
            # The plan and the bound so far stand. Only someone who asked for this engine needs to hear of it.
            if request.engine:
                raise
            board.counters["master_failures"] += 1
        searcher.run(meter)

    if uses_two_threads(meter):
        # Setting up is Python, which two threads would only slow down. So the first incumbents come from one.
        first = new_searcher(1)
        first.run(meter, rounds=1 if request.warm_start is None else 3)
        side_by_side(meter, first.run, prove_then_search)
    else:
        prove_then_search(meter, share=0.35)
    if prover.prices is None:
        return memory
    return Memory({job.id: price for job, price in zip(request.problem.jobs, prover.prices.tolist(), strict=True)})
