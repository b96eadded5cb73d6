PYTHON ?= python3
BIN := .venv/bin
# Keeps Ray from reaching other hosts, where the system allows that.
OFFLINE := .ci/loopback-only

.PHONY: demo test test-all lint bench soak

demo: .venv/installed
	$(BIN)/distsim run flocking --set players=200 --set size=14 --turns 200 --seed 1 --out runs/demo --overwrite
	$(BIN)/distsim show runs/demo

test: .venv/installed-test
	$(OFFLINE) $(BIN)/python -m pytest -n 2 -m "not slow"

test-all: .venv/installed-test
	.ci/wheels
	$(OFFLINE) $(BIN)/python -m pytest -n 2

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/installed-bench
	$(OFFLINE) $(BIN)/python -m benchmarks $(TABLES)

soak: .venv/installed-test
	$(OFFLINE) $(BIN)/python -m tests.soak $(STRIKES)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "distsim needs Python 3.11 or later: try make PYTHON=python3.13")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@
