# `make demo` and `make test` set up everything they need in .venv. PYTHON=... chooses the interpreter.

VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt $(PIP_FLAGS)
# numba's last wheels for Intel Macs are for Python 3.13.
IS_SUITED := import platform, sys; intel_mac = (sys.platform, platform.machine()) == ("darwin", "x86_64"); \
	sys.exit(sys.version_info < (3, 11) or (intel_mac and sys.version_info >= (3, 14)))
PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11 python3.14 python3.15 python; do \
	$$name -c '$(IS_SUITED)' 2>/dev/null && echo $$name && break; done)
# Where PYTHONDONTWRITEBYTECODE is set, as in many containers, each process would otherwise compile our source anew.
BYTECODE := $(BIN)/python -m compileall -q adapters scenarios scheduler twin
SOURCES := pyproject.toml constraints.txt

.PHONY: demo test kernels lint install-all clean

demo: $(VENV)/has-product
	$(BIN)/hmrs demo $(ARGS)

# Many tests wait for a broker or a service, so four workers pay even on two cores.
test: $(VENV)/has-tests $(VENV)/has-edge-node kernels
	@$(BYTECODE)
	$(BIN)/python -m pytest --numprocesses 4 --dist worksteal $(ARGS)

# Before the tests, so that their workers do not each compile them.
kernels: $(VENV)/has-product
	$(BIN)/python -c 'from adapters.progress import load_kernels; load_kernels()'
	$(BIN)/python -c 'from scheduler.warm_up import warm_up_risk_runs; warm_up_risk_runs()'

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install-all: $(VENV)/has-pip $(VENV)/has-edge-node
	$(INSTALL) --editable '.[cp,cplex,dask,lint,pyjobshop,test]'
	@touch $(VENV)/has-product $(VENV)/has-tests $(VENV)/has-lint

clean:
	rm -rf $(VENV) build dist *.egg-info

$(VENV)/has-product: $(VENV)/has-pip $(SOURCES)
	@echo "Installing hmrs-twin into $(VENV); this takes a minute or two, once."
	$(INSTALL) --editable .
	@$(BYTECODE)
	@touch $@

$(VENV)/has-tests: $(VENV)/has-product
	$(INSTALL) --editable '.[dask,test]'
	@$(INSTALL) --editable '.[cp,pyjobshop]' || echo "OR-Tools is not available for this Python, so its tests will be skipped."
	@$(INSTALL) --editable '.[cplex]' || echo "CPLEX is not available for this Python, so its tests will be skipped."
	@touch $@

# pysparkplug, the Sparkplug edge node of the tests, needs paho 1, and so an environment of its own.
$(VENV)/has-edge-node: $(VENV)/has-pip tests/support/edge_node_requirements.txt
	$(BIN)/python -m venv --without-pip $(VENV)/edge-node
	$(BIN)/python -m pip --python $(VENV)/edge-node/bin/python install --quiet --disable-pip-version-check \
		--requirement tests/support/edge_node_requirements.txt
	@touch $@

$(VENV)/has-lint: $(VENV)/has-tests
	$(INSTALL) --editable '.[lint]'
	@touch $@

# Debian and Ubuntu leave ensurepip out of Python. Another pip can then fill the environment.
$(VENV)/has-pip:
	@$(or $(PYTHON),false) -c '$(IS_SUITED)' 2>/dev/null || { \
		echo "hmrs-twin needs Python 3.11 or newer, and on an Intel Mac 3.13 at most."; \
		echo "Found $$($(or $(PYTHON),python3) --version 2>&1)."; \
		echo "Install one, or name it: make $(MAKECMDGOALS) PYTHON=/path/to/python3.11"; exit 1; } >&2
	@$(PYTHON) -m venv $(VENV) >/dev/null 2>&1 || { \
		$(PYTHON) -m venv --without-pip $(VENV) && $(PYTHON) -m pip --python $(BIN)/python install --quiet pip; } || { \
		echo "$(PYTHON) cannot make an environment with pip. On Debian or Ubuntu: sudo apt install python3-venv" >&2; \
		exit 1; }
	@touch $@
