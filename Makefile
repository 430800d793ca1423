PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-slow lint notebooks bench validate

demo: $(VENV)/.installed
	$(BIN)/bayescr fit models/multi_period.toml --out out/demo

test: $(VENV)/.installed
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

test-slow: $(VENV)/.installed
	$(BIN)/python -m pytest -q -n 2 -m slow

lint: $(VENV)/.dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Runs each notebook. With STORE=--store, it also keeps the new outputs.
notebooks: $(VENV)/.dev-installed
	$(BIN)/python notebooks/run.py $(STORE)

bench: $(VENV)/.installed
	$(BIN)/python -m benchmarks $(ONLY)

validate: $(VENV)/.installed
	$(BIN)/python -m validation $(ONLY)

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -e ".[test]"
	touch $@

$(VENV)/.dev-installed: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@
