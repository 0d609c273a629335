PYTHON ?= python3
BIN := .venv/bin
DEMO := estimate-heater transport-fmo zeno-table heat-qubit entropy-gate
CHAPTERS := estimate transport zeno heat entropy
OUT := results/$(if $(QUICK),quick,thesis)
SOURCES := $(shell find noisecli -name '*.py')

.PHONY: install demo test test-slow test-oldest verdicts lint test-install test-slurm bench figures $(CHAPTERS:%=figures-%) report audit docs

install: .venv/.installed

demo: .venv/.installed
	$(BIN)/noisecli run --plot $(DEMO:%=configs/%.yaml)

test: .venv/.installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 -m "not slow"

test-slow: .venv/.installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 -m slow

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Writes the reference and the gallery from the code, and builds the site in build/site.
docs: .venv/.installed-docs
	$(BIN)/python -m manual
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --keep-going docs build/site

# ONLY="zeno growth" picks the rows with those words. All take about half an hour.
bench: .venv/.installed-bench
	$(BIN)/python -m benchmarks $(ONLY)

# How often each statistical verdict is wrong. It takes about an hour.
verdicts: .venv/.installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tests/verdicts.py

# The quick tests again, on the lowest versions that pyproject.toml allows. Needs a package index.
test-oldest:
	PYTHON=$(PYTHON) bash .ci/oldest-check

# Needs a package index, so it is not part of `make test`.
test-install:
	PYTHON=$(PYTHON) bash .ci/install-check

# Needs root, and Debian's slurm-wlm and munge. It takes about three minutes.
test-slurm: .venv/.installed
	PATH="$(CURDIR)/$(BIN):$$PATH" bash .ci/slurm-check

# The thesis's figures. A scenario makes NAME.png and NAME.pdf, or a pair for each named figure.
THESIS := $(basename $(notdir $(wildcard configs/thesis/*.yaml)))
stems = $(or $(addprefix $1-,$(shell sed -n 's/^  - name: //p' configs/thesis/$1.yaml)),$1)
pictures = $(foreach stem,$2,$(OUT)/$(stem)$1png $(OUT)/$(stem)$1pdf)
# With QUICK=1, a scenario's own "# quick:" line gives the options that make it cheap.
quick = $(if $(QUICK),$(shell sed -n 's/^. quick: //p' $1))

# The % stands for the dot: make runs a pattern rule once for all its targets.
define scenario_rules
$(call pictures,%,$2): configs/thesis/$1%yaml $(SOURCES) | .venv/.installed
	$(BIN)/noisecli run $$< $$(call quick,$$<) --workers 1 --quiet -o $(OUT)/$1.h5 --plot-as png --plot-as pdf > /dev/null
figures-$(firstword $(subst -, ,$1)): $(call pictures,.,$2)
PICTURES += $(call pictures,.,$2)
endef
$(foreach name,$(THESIS),$(eval $(call scenario_rules,$(name),$(call stems,$(name)))))

figures: $(CHAPTERS:%=figures-%)

report: $(OUT)/report.html

$(OUT)/report.html: $(PICTURES) $(wildcard reproduction/*.py)
	$(BIN)/python -m reproduction $(OUT)

# Each check must fail on a wrong model, and keep its verdict over five seeds. ONLY picks claims.
audit: $(PICTURES)
	$(BIN)/python -m reproduction.audit $(OUT) $(ONLY)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	@touch $@ .venv/.installed
