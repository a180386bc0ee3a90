PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: demo test check format benchmark

demo: $(INSTALLED)  ## train a policy, and compare it with DGA and the optimum
	$(BIN)/omfl demo

# numba checks no bounds unless it is told to.
test: $(INSTALLED)
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -n 2 --dist loadfile

check: $(INSTALLED)  ## style, types, and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(INSTALLED)
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

benchmark: $(INSTALLED)  ## steps per second beside CartPole-v1
	$(BIN)/python benchmarks/speed.py

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@
