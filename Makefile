PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/python -m pytest -q -n 2 --dist worksteal

.PHONY: run test quick deep lint benchmark docs lock browser solvers

run: $(VENV)/.installed
	$(BIN)/clsc $(ARGS)

test: lint browser solvers
	$(PYTEST) $(ARGS)

quick: lint
	$(PYTEST) -m quick $(ARGS)

deep: $(VENV)/.installed-test
	$(PYTEST) -m deep $(ARGS)

lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/.installed-test
	$(BIN)/python -m tests.benchmarks $(ARGS)

docs: $(VENV)/.installed
	$(BIN)/python -m docs.generate

# Some tests need Chromium, CBC or GLPK. These are installed only where that takes no password.
apt_install = { [ "$$(id -u)" = 0 ] && command -v apt-get >/dev/null && apt-get update -qq \
	&& DEBIAN_FRONTEND=noninteractive apt-get install -y -qq $(1) >/dev/null; } \
	|| echo "Some tests will be skipped. To run them: sudo apt-get install $(1)"

browser:
	@command -v chromium >/dev/null || command -v chromium-browser >/dev/null \
	|| $(call apt_install,chromium fonts-noto-core)

solvers:
	@{ command -v cbc && command -v glpsol; } >/dev/null || $(call apt_install,coinor-cbc glpk-utils)

lock:
	$(PYTHON) -m venv --clear $(VENV)
	$(BIN)/pip install -q -e ".[test]"
	$(BIN)/pip list --format=freeze --exclude clsc --exclude pip --exclude setuptools > requirements.lock

$(VENV)/.installed: pyproject.toml requirements.lock
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -c requirements.lock -e .
	@touch $@

$(VENV)/.installed-test: $(VENV)/.installed
	$(BIN)/pip install -q -c requirements.lock -e ".[test]"
	@touch $@
