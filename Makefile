PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
UV := $(BIN)/uv
INSTALL := $(UV) pip install --quiet --compile-bytecode --python $(BIN)/python

.PHONY: run test test-install check bench install lock

# Options for `kalmanac serve` go in ARGS: make run ARGS="--port 9000"
run: $(VENV)/.run
	@exec $(BIN)/kalmanac serve $(ARGS)

test: $(VENV)/.dev
	$(BIN)/pytest $(ARGS)

# Installs the last commit as a wheel and from git, and uses each. It downloads the dependencies again.
test-install: $(VENV)/.dev
	$(BIN)/pytest -m install

check: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	KALMANAC_HOME=$(VENV)/check-home $(BIN)/mypy
	$(BIN)/lint-imports
	KALMANAC_HOME=$(VENV)/check-home $(BIN)/kalmanac makemigrations --check --dry-run

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(ARGS)

install: $(VENV)/.run

# Pins what pyproject.toml allows. ARGS=--upgrade moves to the newest versions.
lock: $(UV)
	$(UV) pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate $(ARGS) \
		pyproject.toml --group dev -o requirements/dev.txt
	$(UV) pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate $(ARGS) \
		pyproject.toml -c requirements/dev.txt -o requirements/run.txt

$(UV):
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else \
		"Kalmanac needs Python 3.11 or later. Name one with: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv==0.13.15

$(VENV)/.run: requirements/run.txt pyproject.toml | $(UV)
	$(INSTALL) -r requirements/run.txt
	$(INSTALL) --no-deps --editable .
	@touch $@

$(VENV)/.dev: requirements/dev.txt $(VENV)/.run
	$(INSTALL) -r requirements/dev.txt
	@touch $@
