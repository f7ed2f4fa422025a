PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest
# The extras are installed uncompiled, and compiled as far as they are used.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-long lint lowest bench

demo: .venv/installed
	@$(BIN)/wearcast optimise mechatronic

test: .venv/installed-test
	$(BIN)/python -m pytest -q -n auto --dist worksteal $(PYTEST_FLAGS)

test-long: .venv/installed-test
	$(BIN)/python -m pytest -q -n auto --dist worksteal -m long $(PYTEST_FLAGS)

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Every command, from the built wheel, on the lowest versions that pyproject.toml allows.
lowest: $(LOWEST)/installed
	$(LOWEST)/bin/python -m pip install --quiet --no-compile --no-deps --force-reinstall .
	$(LOWEST)/bin/python -I .ci/smoke.py

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[$*]'
	@touch $@

$(LOWEST)/installed: pyproject.toml .ci/floors.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/floors.py > $(LOWEST)/floors.txt
	$(LOWEST)/bin/python -m pip install --quiet --no-compile --requirement $(LOWEST)/floors.txt
	@touch $@
