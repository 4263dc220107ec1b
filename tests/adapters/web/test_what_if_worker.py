"""What the what-if process loads before its first question."""

import subprocess
import sys

from tests.support.service import ROOT

# A fresh interpreter is needed, because other tests have loaded kernels into this one.
PROGRAM = """
import sys
from adapters.what_if.worker import load_kernels

def kernels():
    modules = [module for name, module in sys.modules.items() if name.startswith("scheduler.")]
    functions = [value for module in modules for value in vars(module).values() if hasattr(value, "py_func")]
    return {(function.__module__, function.__name__, types) for function in functions for types in function.signatures}

load_kernels()
at_start = kernels()
assert at_start and not [module for module, *_ in at_start if ".search." in module or ".lbbd." in module]

from adapters.files.plants import read_plant
from scenarios.bundled import DEMO_PLANT
from twin import Twin
from twin.analysis import risk
from twin.questions import MachineStop, NewOrder
from twin.what_if import what_if

assert risk._MOST_TIMES_IN_PYTHON
risk._MOST_TIMES_IN_PYTHON = 0  # Time the noisy runs as those of a large plan are timed.
twin = Twin(read_plant(DEMO_PLANT))
twin.repair()
what_if(twin, NewOrder(order={"product": "blade-tip", "due": 60}), work=0.05)
what_if(twin, MachineStop(machine="MILL-1", duration=300), work=0.05)
assert kernels() == at_start, kernels() - at_start
"""


def test_an_answer_needs_no_further_kernel_and_none_of_the_solvers_is_loaded():
    result = subprocess.run([sys.executable, "-c", PROGRAM], cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
