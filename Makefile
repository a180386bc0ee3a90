PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
EXAMPLE_VENVS := $(patsubst examples/requirements/%.txt,.venv-examples/%/installed,\
  $(wildcard examples/requirements/*.txt))

.PHONY: demo test test-slow test-ray test-examples notebooks docs check format benchmark

demo: $(INSTALLED)  ## train a policy, and compare it with DGA and the optimum
	$(BIN)/omfl demo

# numba checks no bounds unless it is told to, and two workers leave no core for more threads.
PYTEST := NUMBA_BOUNDSCHECK=1 OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile

test: $(INSTALLED)
	$(PYTEST) -m "not slow"

test-slow: $(INSTALLED)  ## the longer sweeps and trainings
	$(PYTEST) -m slow

# RLlib pins the oldest Gymnasium that is supported, so the environments are tested there too. Ray
# may probe the network as it starts, so it gets a namespace with nothing but loopback.
test-ray: .venv-ray/installed
	.venv-ray/bin/pytest -n 2 --dist loadfile tests/omfl_gym tests/releases/test_pinned.py
	RAY_USAGE_STATS_ENABLED=0 unshare --net --map-root-user sh -c \
	  'ip link set lo up && .venv-ray/bin/pytest -W default tests/cluster/test_ray.py'

# The libraries' own requirements differ, so each gets an environment. Loopback alone shows that no
# example needs the network.
test-examples: $(INSTALLED) $(EXAMPLE_VENVS)
	OMP_NUM_THREADS=1 unshare --net --map-root-user sh -c \
	  'ip link set lo up && $(BIN)/pytest tests/examples/test_examples.py'

# On a new and busy machine, a cell that compiles kernels can outlast the usual five minutes.
notebooks: $(INSTALLED)  ## run them at a reduced size
	OMFL_QUICK=1 OMP_NUM_THREADS=1 PATH="$(CURDIR)/$(BIN):$$PATH" \
	  $(BIN)/pytest --nbmake --nbmake-timeout=1200 -W default notebooks

docs: $(INSTALLED)  ## build the manual into site/
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

check: $(INSTALLED)  ## style, types, the direction of imports, and public docstrings
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python tools/check_docstrings.py

format: $(INSTALLED)
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

benchmark: $(INSTALLED)  ## measure speed, and fill in the tables of docs/speed.md
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/results.py

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

.venv-ray/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv-ray
	(grep -v '^gymnasium=' constraints.txt; echo gymnasium==1.2.2) > .venv-ray/constraints.txt
	.venv-ray/bin/pip install --quiet --constraint .venv-ray/constraints.txt --editable ".[dev,ray]"
	touch $@

# constraints.txt is left out, since the libraries rule out some of its versions.
.venv-examples/%/installed: examples/requirements/%.txt pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/pip install --quiet --requirement $< --editable ".$(EXTRAS)"
	touch $@

.venv-examples/behaviour_cloning/installed: EXTRAS := [minari]
