# Each target sets up the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint paraview benchmarks paper

demo: $(VENV)/.core
	$(BIN)/femrom run problems/advection_diffusion.py --tol 1e-8 -o out/demo

test: $(VENV)/.with-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/.with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy femrom

paraview: $(VENV)/.core
	$(BIN)/python tests/checks/paraview.py

benchmarks: $(VENV)/.with-benchmarks
	$(BIN)/python -m benchmarks

paper: $(VENV)/.core
	$(BIN)/python -m benchmarks.paper

$(VENV)/.core: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.with-%: $(VENV)/.core
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@
