# Needs only Python 3.11 or later. `make run ARGS="--port 8080"`, `make test ARGS="-k settle"`.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PRODUCT := $(VENV)/.installed
TOOLS := $(VENV)/.installed-dev
# Compiling every module takes most of an install, and few are ever imported; those are compiled on first use.
PIP := -m pip install --quiet --disable-pip-version-check --no-compile
PYTEST := $(BIN)/python -m pytest -n 3 --dist loadgroup
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run play test test-slow lint format install fixtures constraints

run: $(PRODUCT)
	@$(BIN)/peakbid serve --example $(ARGS)

play: $(PRODUCT)
	@$(BIN)/peakbid play $(ARGS)

test: $(TOOLS)
	$(PYTEST) -m quick $(ARGS)

test-slow: $(TOOLS)
	$(PYTEST) -m "slow and not servers and not browser" $(ARGS)

lint: $(TOOLS)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

format: $(TOOLS)
	$(BIN)/ruff check --fix-only
	$(BIN)/ruff format

install: $(TOOLS)

# Records this release's database and schema for tests/api/test_promises.py. See DEVELOPERS.md.
fixtures: $(TOOLS)
	$(BIN)/python -m tests.api.remake_fixtures

$(TOOLS): EXTRAS := [dev]
# Compiles what the tests import, once, or each of pytest's processes would. A fault is for the tests to report.
$(TOOLS): COMPILE := $(BIN)/python -m pytest --collect-only >/dev/null 2>&1 || true
$(PRODUCT) $(TOOLS): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "peakbid needs Python 3.11 or later; name one with make PYTHON=...")'
	@echo "Installing into $(VENV); the first time takes a minute or two."
	@test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	@$(BIN)/python $(PIP) --constraint constraints.txt --editable ".$(EXTRAS)"
	@$(COMPILE)
	@touch $(PRODUCT) $@

# Pins the newest versions that pyproject.toml allows.
constraints:
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/python $(PIP) ".[dev]"
	{ echo "# The versions that are tested. Made by \`make constraints\`."; \
	  build/pins/bin/python -m pip freeze --exclude peakbid; } > constraints.txt
	rm -r build/pins
