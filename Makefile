PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
UV := $(BIN)/uv
INSTALL := $(UV) pip install --quiet --compile-bytecode --python $(BIN)/python

.PHONY: run test test-postgres test-slow compile check bench docs install lock

# Options for `kalmanac serve` go in ARGS: make run ARGS="--port 9000"
run: $(VENV)/.run
	@exec $(BIN)/kalmanac serve $(ARGS)

# A third process keeps both cores busy while a test waits for a server. Threads of BLAS would only spin against it.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3 --dist loadfile

test: compile
	$(PYTEST) $(ARGS)

# The site, the workers and the faults again, on a PostgreSQL that the tests start.
test-postgres: compile
	TEST_DATABASE=postgres $(PYTEST) -m '' tests/webapp tests/workers tests/system/test_faults.py tests/system/test_backups.py \
		 --ignore tests/webapp/test_run_command.py $(ARGS)

# Faults, backups, the papers' studies, installs of the last commit, fuzzing, and the Compose file's commands.
test-slow: compile
	$(PYTEST) -m slow $(ARGS)

compile: $(VENV)/.dev
	$(BIN)/python -m compileall -q estimation kalmanac webapp workers
	$(BIN)/kalmanac compile

check: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	KALMANAC_HOME=$(VENV)/check-home $(BIN)/mypy
	$(BIN)/lint-imports
	KALMANAC_HOME=$(VENV)/check-home $(BIN)/kalmanac makemigrations --check --dry-run

bench: compile $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ARGS)

docs: $(VENV)/.dev
	$(BIN)/python -m estimation.analyses.reference > docs/settings.md

install: $(VENV)/.run

# The passwords for `docker compose up`.
.env:
	umask 077 && $(PYTHON) -c 'import secrets; [print(f"{name}={secrets.token_hex(24)}") \
		for name in ("POSTGRES_PASSWORD", "REDIS_PASSWORD")]' > $@

# Pins what pyproject.toml allows. ARGS=--upgrade moves to the newest versions.
lock: $(UV)
	$(UV) pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate $(ARGS) \
		pyproject.toml --group dev -o requirements/dev.txt
	$(UV) pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate $(ARGS) \
		pyproject.toml -c requirements/dev.txt -o requirements/run.txt
	$(UV) pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate $(ARGS) \
		--group bench -c requirements/dev.txt -o requirements/bench.txt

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

$(VENV)/.bench: requirements/bench.txt $(VENV)/.dev
	$(INSTALL) -r requirements/bench.txt
	@touch $@
