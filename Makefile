PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint test-kernels test-njit test-checked test-oldest test-install signatures benchmark

## Prove the best of 3e16 paths, then find a reliable route and a legal one through small towns.
demo: .venv/.installed
	$(BIN)/qspp generate grid-30x30-d80-s1 -o .venv/grid.npz
	$(BIN)/qspp solve .venv/grid.npz
	$(BIN)/qspp route examples/town/links.csv --samples examples/town/samples.csv \
		--from Station --to Hospital --on-time 0.95
	$(BIN)/qspp route examples/harbour.osm --from-point -29.9968,45.0001 --to-point -29.9936,45.0054

test: .venv/.installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict src

## A sample of each search, through the fallback compiler and with checked indices.
test-njit: .venv/.installed-dev
	QSPP_COMPILER=njit NUMBA_CACHE_DIR=.venv/njit $(BIN)/pytest -q tests/test_each_search.py

test-checked: .venv/.installed-dev
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=.venv/checked $(BIN)/pytest -q tests/test_each_search.py

## Every test, with the oldest version of each dependency that pyproject.toml allows.
test-oldest: | $(BIN)/pip
	$(BIN)/python -m venv --clear .venv/oldest
	grep -oE '[a-z-]+>=[0-9.]+' pyproject.toml | sed 's/>=/==/' > .venv/oldest/versions.txt
	.venv/oldest/bin/pip install --quiet -c .venv/oldest/versions.txt -e ".[test]"
	.venv/oldest/bin/pytest -q -n auto --maxprocesses 4 --dist loadfile

## The kernels with checked indices, without AVX, and as plain Python.
KERNEL_TESTS := tests/solvers tests/linearization tests/routing --ignore tests/solvers/driver
test-kernels: .venv/.installed-dev
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=.venv/checked $(BIN)/pytest -q -n 2 $(KERNEL_TESTS)
	NUMBA_CPU_NAME=generic NUMBA_CACHE_DIR=.venv/generic $(BIN)/pytest -q tests/solvers/test_prefix.py
	NUMBA_DISABLE_JIT=1 $(BIN)/pytest -q -n 2 -m "not slow" tests/solvers/test_solve.py

## A built wheel and a git URL, each installed outside the checkout.
test-install: .venv/.installed-dev
	bash tests/install.sh $(BIN)/python

## What `qspp compile` compiles: every call of a kernel that the tests make.
signatures: .venv/.installed-dev
	rm -f .venv/signatures
	QSPP_SIGNATURES=$(CURDIR)/.venv/signatures $(BIN)/pytest -q -n auto --dist loadfile \
		--ignore tests/test_compile.py
	LC_ALL=C sort -u .venv/signatures > src/qspp/_jit/signatures.jsonl

benchmark: .venv/.installed
	$(BIN)/pip install --quiet -e ".[bench]"
	$(BIN)/python benchmarks compare

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("qspp needs Python 3.11 or later: try make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e ".[plot,osm]"
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e ".[dev]"
	touch $@ .venv/.installed
