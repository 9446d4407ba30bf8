PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
# Much of a flow's time is spent on one core, so two files run at once.
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile

.PHONY: demo test test-all lint bench mutants clean

demo: $(VENV)/.base
	$(BIN)/scrflow run

test: $(VENV)/.test
	$(PYTEST) -m "not system"

# The system tests start workers, clusters and a browser, and install the package afresh.
test-all: $(VENV)/.system
	@command -v chromium >/dev/null || command -v chromium-browser >/dev/null || command -v google-chrome >/dev/null \
		|| { [ "$$(id -u)" = 0 ] && apt-get update -qq && apt-get install -y -qq chromium; } \
		|| { echo "The browser tests need Chromium: install it, for instance with 'sudo apt-get install chromium'."; exit 1; }
	$(PYTEST) $(TESTS)

# mypy and import-linter cannot follow setuptools' mapping of flows, tasks and model_points
# into the package, so they get a folder of links that is laid out as the installed one.
lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/linked && mkdir -p build/linked/scrflow
	cd build/linked/scrflow && ln -s ../../../scrflow/* ../../../flows ../../../tasks ../../../model_points . && rm -f __pycache__
	cd build/linked && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache -p scrflow
	cd build/linked && $(abspath $(BIN))/lint-imports ../../pyproject.toml --no-cache --no-logo

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ONLY)

SIZE ?= 150
SEED ?= 1
mutants: $(VENV)/.mutants
	$(BIN)/python -m tools.mutants --size $(SIZE) --seed $(SEED) $(PACKAGES)

clean:
	rm -rf build dist .mypy_cache .ruff_cache .pytest_cache .hypothesis
	find scrflow flows tasks model_points tests benchmarks tools -name __pycache__ -prune -exec rm -rf {} +

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "scrflow needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[$*]'
	touch $@
