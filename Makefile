PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
HA_PYTHON ?= python3.14
HA_VENV ?= .venv-ha

.PHONY: demo test test-long home-assistant packaging peer axe lint format docs bench peaks kills soak mutants constraints

demo: $(VENV)/.runtime
	$(BIN)/hil-sim demo

# Compiled first: where bytecode is not written, each of the tests' many processes would do it again.
test: $(VENV)/.dev
	$(BIN)/python -m compileall -q edge drivers hil_sim firmware_stubs
	$(BIN)/pytest -q -n 3 --dist worksteal -m "not long"

test-long: $(VENV)/.dev
	$(BIN)/pytest -q -n 3 --dist worksteal -m long

# Edge in Home Assistant itself, which gets an environment of its own. It needs mosquitto, and Python 3.14.2 or later.
home-assistant: $(VENV)/.dev $(HA_VENV)/.installed
	HOME_ASSISTANT_PYTHON=$(HA_VENV)/bin/python $(BIN)/pytest -v -o faulthandler_timeout=600 tests/home_assistant/check.py

# Installs the last commit from a wheel and from a git URL, outside the checkout, and resolves it for 64-bit ARM.
packaging: $(VENV)/.dev
	$(BIN)/pytest -v -o faulthandler_timeout=600 tests/packaging/check.py

# An independent OCPP station for the tests, which skip it while it is absent. It needs node and npm.
peer:
	npm install --prefix tests/ocpp --no-save --no-package-lock --ignore-scripts --no-audit --no-fund ocpp-rpc@2.2.1

# The accessibility checker for the page's tests, likewise.
axe:
	npm install --prefix tests/web --no-save --no-package-lock --ignore-scripts --no-audit --no-fund axe-core@4.14.1

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/.dev
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

docs: $(VENV)/.dev
	$(BIN)/python -m docs.generate

# Every figure in docs/figures.md but those of the long campaigns below. It needs two hours on an idle machine.
BENCHMARKS := against_emhass large_plans gateway interfaces savings first_week compare daily_jobs hot_water winter_month heat_plan_time solar_charging workplace demand simulator_week zero_export dimming trips flash feeder feeder_live feeder_crowd readers large_files

bench: $(VENV)/.dev
	@set -e; for name in $(BENCHMARKS); do echo; echo "## $$name"; $(BIN)/python -m benchmarks.$$name; done
	$(BIN)/hil-sim reproduce --plots docs/images

peaks: $(VENV)/.dev
	$(BIN)/python -m benchmarks.demand

kills: $(VENV)/.dev
	$(BIN)/python -m benchmarks.kills

SEED ?= 1

soak: $(VENV)/.dev
	$(BIN)/hil-sim soak --seed $(SEED) --days 30 --frame-days 1

# Draws mutants of edge/control/ with a new seed, and fails unless the tests and scenarios kill 90 %.
mutants: $(VENV)/.dev
	$(BIN)/python -m benchmarks.mutants

# Pins the newest versions that pyproject.toml allows.
constraints: $(VENV)/.dev
	$(BIN)/pip install -q uv
	$(BIN)/uv pip compile -q --universal --python-version 3.11 --all-extras --no-annotate --no-header pyproject.toml > constraints.txt

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(HA_VENV)/.installed: tests/home_assistant/requirements.txt
	$(HA_PYTHON) -m venv $(HA_VENV)
	$(HA_VENV)/bin/pip install -q --disable-pip-version-check --no-compile -r $<
	touch $@

$(VENV)/.runtime: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q --disable-pip-version-check -c constraints.txt -e .
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q --disable-pip-version-check -c constraints.txt -e '.[dev]'
	touch $@ $(VENV)/.runtime
