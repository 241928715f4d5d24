PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PINS = -c requirements.lock
PIP_INSTALL = pip install --quiet --disable-pip-version-check $(PINS)
INSTALL = DMM_COMPILE=0 $(BIN)/python -m $(PIP_INSTALL)
COMPILED = .venv-compiled
BENCH = .venv-bench
SITE_PACKAGES = import site; print(site.getsitepackages()[0])
# The checkout goes last on an environment's path: tests/ is found there, and the compiled packages before the source.
extend_path = printf '%s\n' "$(2)" '$(CURDIR)' > "$$($(1)/bin/python -c '$(SITE_PACKAGES)')/checkout.pth" && \
	$(1)/bin/python -P -c 'from monitor.engine import core; assert core.__file__.endswith(".so")'
# What exercises the compiled modules, short of the slow tests of recovery.
COMPILED_TESTS = tests/feeds tests/state tests/monitor/engine tests/monitor/rules tests/monitor/replay \
	tests/monitor/live/test_lane.py tests/monitor/live/test_simulation.py \
	tests/monitor/repair/test_corrections.py tests/monitor/repair/test_simulation.py \
	tests/monitor/web/test_metrics.py \
	tests/monitor/live/test_run.py::test_compressed_records_with_several_events_each_are_read

.PHONY: demo test test-quick test-compiled bytecode lint kafka image bench lock

demo: $(VENV)/.installed
	$(BIN)/dmm-monitor demo $(ARGS)

# The tests on real servers mostly wait, so three run at once even on two cores.
test: bytecode
	$(BIN)/python -m pytest --numprocesses=3 --dist=loadfile --no-loadscope-reorder $(ARGS)

test-quick: bytecode
	SIMULATION_SEEDS=6 $(BIN)/python -m pytest --numprocesses=auto -m 'not slow' $(ARGS)

# The tests start hundreds of processes. Where bytecode is not written, each would compile the source again.
bytecode: $(VENV)/.installed-dev
	$(BIN)/python -m compileall -q alerts feeds monitor state tests

# The other packages are borrowed from the usual environment.
test-compiled: $(VENV)/.installed-dev
	$(PYTHON) -m venv $(COMPILED)
	DMM_COMPILE=1 DMM_COMPILE_LEVEL=0 $(COMPILED)/bin/python -m $(PIP_INSTALL) --no-deps --force-reinstall .
	$(call extend_path,$(COMPILED),$$($(BIN)/python -c '$(SITE_PACKAGES)'))
	SIMULATION_SEEDS=20 $(COMPILED)/bin/python -P -m pytest --import-mode=append -m 'not uncompiled' $(COMPILED_TESTS)

# The peers need other versions of some tools than the lock file has.
bench: PINS =
bench:
	$(PYTHON) -m venv $(BENCH)
	DMM_COMPILE=1 $(BENCH)/bin/python -m $(PIP_INSTALL) '.[bench,parquet,peers]'
	$(call extend_path,$(BENCH))
	$(BENCH)/bin/python -P -m tests.bench $(ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kafka:
	$(PYTHON) -m tests.harness.kafka

image:
	deploy/check_image.sh

lock:
	uv pip compile --quiet --universal --python-version 3.11 --extra dev --no-header --no-annotate \
		pyproject.toml -o requirements.lock

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: set PYTHON=")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) -e .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) -e '.[dev]'
	@touch $@ $(VENV)/.installed
