PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

# uv compiles no bytecode ahead, so Python must be free to keep what it compiles on import.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo install test lint benchmarks

demo: install
	$(BIN)/sid demo

install: $(VENV)/.installed

test: lint
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

benchmarks: $(VENV)/.tools
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.ingest
	$(BIN)/python -m benchmarks.stations
	$(BIN)/python -m benchmarks.zones
	$(BIN)/python -m benchmarks.startup
	$(BIN)/python -m benchmarks.whole

$(VENV)/.installed: pyproject.toml constraints.txt
	$(PYTHON) install.py $(VENV)
	touch $@

$(VENV)/.tools: pyproject.toml constraints.txt
	$(PYTHON) install.py $(VENV) test
	touch $(VENV)/.installed $@
