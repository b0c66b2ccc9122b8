# Every target sets up what it needs. PYTHON=... picks the interpreter for the virtual environment.

BIN := .venv/bin
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder
QUICK_TESTS := $(addprefix tests/,scripts answering language matching test_cases.py test_results.py)

# Names from the table in scripts/system-packages.sh.
RUN_PACKAGES := kyotocabinet java maven
TEST_PACKAGES := $(RUN_PACKAGES) chromium

.PHONY: help demo lint check test bench faults clients setup setup-dev clean
.NOTPARALLEL:

help:
	@echo "make demo      load, build and query a small example through Neo4j"
	@echo "make check     the linters, and the tests that take seconds and need no server"
	@echo "make test      ruff, mypy, the import rules and pytest"
	@echo "make faults    the fault tests, with 20 kill points each, more random changes, and the kernels with bounds checked"
	@echo "make clients   the Bolt port against the JavaScript driver and Neo4j Browser, which it fetches"
	@echo "make bench     the benchmarks; ARGS='...' passes options on"
	@echo "make setup     only install: pegneo is then $(BIN)/pegneo (setup-dev adds the test tools)"
	@echo "make clean     remove the virtual environment and the tools' caches; workspaces stay"

demo: setup
	$(BIN)/pegneo demo

lint: setup-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

check: lint
	$(PYTEST) $(QUICK_TESTS) -k 'not neo4j and not command'

# The tests start hundreds of processes. Where Python is told to write no bytecode, each would compile the package anew.
test: lint
	$(BIN)/python -m compileall -q pegneo
	$(PYTEST)

faults: setup-dev
	PEGNEO_FAULT_POINTS=20 $(BIN)/pytest tests/faults tests/live/test_model.py

clients: setup-dev
	PEGNEO_FETCH_CLIENTS=1 $(BIN)/pytest tests/server/test_other_clients.py

bench: setup-dev
	$(BIN)/python -m benchmarks $(ARGS)

setup: .venv/installed
	@sh scripts/system-packages.sh $(RUN_PACKAGES)

setup-dev: .venv/installed-dev
	@sh scripts/system-packages.sh $(TEST_PACKAGES)

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	@touch $@ .venv/installed

$(BIN)/pip:
	@PYTHON="$(PYTHON)" sh scripts/create-venv.sh .venv

clean:
	rm -rf .venv build dist .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache
	find . -name .git -prune -o -name __pycache__ -type d -prune -exec rm -rf {} +
