PYTHON ?= python3
BIN := .venv/bin
DEMO := estimate-heater transport-fmo zeno-table heat-qubit entropy-gate

.PHONY: install demo test lint test-install test-slurm bench

install: .venv/.installed

demo: .venv/.installed
	$(BIN)/noisecli run --plot $(DEMO:%=configs/%.yaml)

test: .venv/.installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.installed
	$(BIN)/python benchmarks/measure.py

# Needs a package index, so it is not part of `make test`.
test-install:
	PYTHON=$(PYTHON) bash .ci/install-check

# Needs root, and Debian's slurm-wlm and munge. It takes about four minutes.
test-slurm: .venv/.installed
	PATH="$(CURDIR)/$(BIN):$$PATH" bash .ci/slurm-check

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	@touch $@ .venv/.installed
