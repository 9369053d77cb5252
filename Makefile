PYTHON ?= python3
VENV ?= .venv
RESULTS ?= results
BIN := $(VENV)/bin
RUNNABLE := $(VENV)/.runnable
READY := $(VENV)/.installed

# NIMBLE, MCMCglmm and CmdStan, if `make r-tools` has installed them. They come last, so that they hide nothing.
R_TOOLS ?= $(CURDIR)/.venv-r
CONDA ?= $(firstword $(shell command -v micromamba; command -v mamba; command -v conda) micromamba)
export PATH := $(PATH):$(R_TOOLS)/bin
export CMDSTAN ?= $(R_TOOLS)/bin/cmdstan

.PHONY: install r-tools bench test test-slow test-lowest test-newest test-wheel lint docs tutorial benchmarks against-release speed headline publish references stress check-rates false-alarms wider-models

install: $(READY)

# `bench` needs only the package. pip would compile every module of every library, on one core, so it is left to
# Python to compile and keep the few that are imported.
unexport PYTHONDONTWRITEBYTECODE
$(RUNNABLE): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	touch $@

# The other targets need the tools for development too, and some time things, so all is compiled beforehand.
# As with pip, a library's file that does not compile is no error.
$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[dev]'
	$(BIN)/python -W ignore -m compileall -qq -j 0 $(VENV)/lib || true
	touch $@ $(RUNNABLE)

r-tools: $(R_TOOLS)/.installed
$(R_TOOLS)/.installed:
	$(CONDA) create --yes --quiet --prefix $(R_TOOLS) --override-channels --channel conda-forge \
		r-nimble r-mcmcglmm r-data.table cmdstan
	touch $@

bench: $(RUNNABLE)
	$(BIN)/glmmbench run -m study=quick results=$(RESULTS)/quick

test: $(READY)
	$(BIN)/pytest -n 2 --dist loadgroup

test-slow: $(READY)
	$(BIN)/pytest -n 2 --dist worksteal -m slow

test-lowest: $(READY)
	bash .ci/check-lowest $(BIN)/python

test-newest: $(READY)
	bash .ci/check-newest $(BIN)/python

test-wheel: $(READY)
	bash .ci/check-wheel $(BIN)/python

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# A broken link or anchor is a warning, and so fails the build.
docs: $(READY)
	rm -rf build/site
	$(BIN)/python -P -m sphinx --quiet --fail-on-warning --conf-dir docs . build/site

# The next six time things: run nothing else meanwhile.
tutorial: $(READY)
	$(BIN)/python -P docs/follow_tutorial.py

benchmarks: $(READY)
	$(BIN)/pytest tests/benchmarks --benchmark-enable --benchmark-only --benchmark-columns=min,median,rounds
	$(BIN)/python tests/benchmarks/library_overhead.py

against-release: $(READY)
	$(BIN)/python -P tests/benchmarks/against_release.py $(ARGS)

speed: $(READY)
	$(BIN)/glmmbench run -m study=speed results=$(RESULTS)/speed

headline: $(READY)
	$(BIN)/glmmbench run -m study=speed results=$(RESULTS)/published
	$(BIN)/python -P docs/write_headline.py $(RESULTS)/published/report

# Each piece resumes where it stopped. `make publish PIECES=centering` makes one, and then reports on all that are stored.
# The simulation study compares estimates and no speeds, so it alone takes every core.
PIECES ?= speed,samplers priors paper centering scaling simulation
publish: $(READY)
	for piece in $(filter-out simulation,$(PIECES)); do \
		$(BIN)/glmmbench run -m study=$$piece results=$(RESULTS)/published || exit; \
	done
ifneq ($(filter simulation,$(PIECES)),)
	$(BIN)/glmmbench run -m study=simulation results=$(RESULTS)/published hydra/launcher=joblib
endif
	$(BIN)/glmmbench report $(RESULTS)/published --out reports/published
	$(BIN)/python -P docs/write_headline.py reports/published

references: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -P -m bench.conformance.references $(ARGS)

stress: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -P -m bench.conformance.stress --folder $(RESULTS)/stress $(ARGS)

check-rates: $(READY)
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python -P tests/benchmarks/check_rates.py \
		--folder $(RESULTS)/check-rates $(ARGS)

wider-models: $(READY)
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python -P tests/benchmarks/wider_models.py $(ARGS)

false-alarms: $(READY)
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python -P tests/benchmarks/false_alarms.py \
		--folder $(RESULTS)/false-alarms $(ARGS)
