import math
import multiprocessing
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

from scheduler.engines import highs, new_model, solve_mip
from scheduler.errors import EngineError
from tests.support.extras import require_extra

NO_SUB_MIPS = {"mip_heuristic_run_rins": False, "mip_heuristic_run_rens": False, "mip_allow_restart": False}


@pytest.fixture(params=["highs", "highs in a process", "cplex"])
def engine(request, monkeypatch):
    if request.param == "cplex":
        require_extra("cplex")
    monkeypatch.setattr(highs, "MAX_NONZEROS_ON_THREAD", 0 if "process" in request.param else 10**9)
    return request.param.split()[0]


def assignment_model(jobs, machines, seed=0):
    times = np.random.default_rng(seed).uniform(20, 100, (jobs, machines))
    model = new_model("assignment")
    x, makespan = model.binary_var_matrix(jobs, machines), model.continuous_var()
    model.add([model.sum_vars(x[j, m] for m in range(machines)) == 1 for j in range(jobs)])
    model.add([model.sum(x[j, m] * times[j, m] for j in range(jobs)) <= makespan for m in range(machines)])
    model.minimize(makespan)
    return model, x, times


def best_split(times):
    """The optimum on two machines, by trying every split."""
    splits = (np.arange(2 ** len(times))[:, None] >> np.arange(len(times))) & 1
    return np.maximum(splits @ times[:, 0], (1 - splits) @ times[:, 1]).min()


def test_ranges_constants_and_both_sides_of_a_row_are_read(engine):
    model = new_model("every kind")
    a, b, c = model.integer_var(lb=-5, ub=20), model.continuous_var(lb=-model.infinity), model.binary_var()
    model.add_range(3, 2 * a + 1, 12)
    model.add(b + 2 * a + 1 <= a + 4 * c + 2.5)
    model.add(b + 1 >= -3 * c)
    model.maximize(3 * a + b - c + 10)
    result = solve_mip(model, engine=engine, seconds=60)
    assert result.finished
    assert [result.values[v.index] for v in (a, b, c)] == pytest.approx([5, 0.5, 1])
    assert (result.objective, result.bound) == pytest.approx((24.5, 24.5))


def test_a_model_with_no_integers_has_a_bound(engine):
    model = new_model("linear")
    model.minimize(2 * (x := model.continuous_var()))
    model.add(x >= 1.5)
    assert solve_mip(model, engine=engine, seconds=60).bound == pytest.approx(3)


def test_an_infeasible_model_says_so(engine):
    model = new_model("infeasible")
    model.add(model.sum_vars(x := model.binary_var_list(2)) >= 3)
    model.minimize(x[0])
    result = solve_mip(model, engine=engine, seconds=60)
    assert (result.infeasible, result.finished, result.values, result.bound) == (True, True, None, math.inf)


def test_a_bad_partial_start_never_lifts_the_bound(engine):
    model, x, times = assignment_model(12, 2)
    bounds, objectives = [], []
    result = solve_mip(
        model,
        engine=engine,
        seconds=60,
        start={x[j, 0]: 1 for j in range(9)},
        on_bound=bounds.append,
        on_incumbent=lambda _, objective: objectives.append(objective),
    )
    assert objectives[0] == pytest.approx(times[:9, 0].sum())
    assert result.objective == objectives[-1] == pytest.approx(best_split(times))
    assert max(bounds) == result.bound <= best_split(times) + 1e-6


def test_a_loose_gap_gives_the_dual_bound_and_not_the_incumbent(engine):
    model, _, times = assignment_model(14, 2)
    result = solve_mip(model, engine=engine, seconds=60, relative_gap=0.5)
    assert result.finished
    assert result.bound <= best_split(times) + 1e-6
    assert result.bound < result.objective


def test_a_stop_keeps_the_incumbent_and_callbacks_stay_on_the_callers_thread(engine):
    model, threads = assignment_model(90, 10)[0], []
    result = solve_mip(
        model,
        engine=engine,
        should_stop=lambda: bool(threads),
        on_incumbent=lambda *_: threads.append(threading.current_thread()),
    )
    assert not result.finished
    assert result.values is not None
    assert set(threads) == {threading.current_thread()}


def test_a_node_limit_gives_one_result_for_one_seed():
    first, second = (
        solve_mip(assignment_model(30, 4)[0], node_limit=1, seed=3, highs_options=NO_SUB_MIPS) for _ in range(2)
    )
    assert not first.finished
    assert (first.values.tolist(), first.bound) == (second.values.tolist(), second.bound)


def test_two_threads_solve_at_once(engine):
    cases = [assignment_model(12, 2, seed) for seed in range(4)]
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda case: solve_mip(case[0], engine=engine, seconds=60), cases))
    assert [result.objective for result in results] == pytest.approx([best_split(times) for _, _, times in cases])


def test_a_process_that_does_not_answer_is_killed(monkeypatch):
    monkeypatch.setattr(highs, "MAX_NONZEROS_ON_THREAD", 0)
    monkeypatch.setattr(highs, "_idle", [deaf := highs._Process()])
    psutil.Process(deaf.process.pid).suspend()
    result = solve_mip(assignment_model(6, 2)[0], should_stop=lambda: not highs._idle)
    assert result.values is None
    assert deaf.process.poll() is not None


def test_a_process_that_dies_is_an_engine_error(monkeypatch):
    monkeypatch.setattr(highs, "_idle", [doomed := highs._Process()])
    with pytest.raises(EngineError, match="ended early"):
        solve_mip(assignment_model(300, 10)[0], seconds=60, on_incumbent=lambda *_: doomed.process.kill())


def solve_in_a_child_of_ours(answers):
    highs.MAX_NONZEROS_ON_THREAD = 0
    answers.put(solve_mip(assignment_model(8, 2)[0], seconds=60).objective)


def test_a_daemon_process_can_solve_large_models():
    context = multiprocessing.get_context("spawn")
    answers = context.Queue()
    code = "from tests.scheduler.test_engines import solve_in_a_child_of_ours as solve; solve(answers)"
    daemon = context.Process(target=exec, args=(code, {"answers": answers}), daemon=True)
    daemon.start()
    assert answers.get(timeout=120) == pytest.approx(best_split(assignment_model(8, 2)[2]))
    daemon.join()


def test_without_the_extras_highs_works_and_the_others_say_what_to_install():
    script = """
import sys
sys.modules["cplex"] = sys.modules["ortools"] = None
from scheduler import EngineError, solve
from tests.support.tiny import tiny_plant
print(solve(tiny_plant(0, orders=3), method="milp", time_limit=60).status)
for method, engine in ("milp", "cplex"), ("cp", "cp-sat"):
    try:
        solve(tiny_plant(0), method=method, engine=engine)
    except EngineError as error:
        print(error)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    status, no_cplex, no_cp_sat = done.stdout.splitlines()
    assert status == "optimal"
    assert 'pip install ".[cplex]"' in no_cplex
    assert 'pip install ".[cp]"' in no_cp_sat


def test_an_unknown_engine_is_named():
    with pytest.raises(EngineError, match="highs or cplex, not on 'gurobi'"):
        solve_mip(new_model("any"), engine="gurobi")


def test_a_constraint_that_highs_cannot_take_is_refused():
    model = new_model("indicator")
    model.add_indicator(model.binary_var(), model.continuous_var() >= 1)
    with pytest.raises(EngineError, match="only linear rows"):
        solve_mip(model)
