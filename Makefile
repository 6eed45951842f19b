# Each target sets up the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FLOORS ?= $(VENV)-floors
TESTS ?= -n auto --maxprocesses 4 --dist loadfile

.PHONY: demo test lint floors paraview benchmarks paper

demo: $(VENV)/.core
	$(BIN)/femrom run problems/advection_diffusion.py --tol 1e-8 -o out/demo

test: $(VENV)/.with-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest $(TESTS)

lint: $(VENV)/.with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy femrom

# The tests, with the oldest version of each dependency that pyproject.toml allows.
floors: $(FLOORS)/.installed
	OPENBLAS_NUM_THREADS=1 PYTHONPATH="$(CURDIR)" $(FLOORS)/bin/python -m pytest $(TESTS)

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

$(FLOORS)/.installed: pyproject.toml tests/checks/floors.py
	$(PYTHON) -m venv --clear $(FLOORS)
	$(FLOORS)/bin/python tests/checks/floors.py > $(FLOORS)/requirements.txt
	$(FLOORS)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile \
		--requirement $(FLOORS)/requirements.txt
	touch $@
