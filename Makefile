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

.PHONY: install r-tools bench test test-slow test-lengthy test-lowest test-newest test-wheel lint docs tutorial benchmarks against-release point-estimates single-precision speed headline publish references stress check-rates false-alarms wider-models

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
	$(BIN)/pytest -n 2 --dist worksteal -m 'slow and not lengthy'

test-lengthy: $(READY)
	$(BIN)/pytest -n 2 --dist worksteal -m lengthy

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

# From here to `publish`, these time things: run nothing else meanwhile.
tutorial: $(READY)
	$(BIN)/python -P docs/follow_tutorial.py

benchmarks: $(READY)
	$(BIN)/pytest tests/benchmarks --benchmark-enable --benchmark-only --benchmark-columns=min,median,rounds
	$(BIN)/python tests/benchmarks/library_overhead.py

against-release: $(READY)
	PYTHONPATH=tests $(BIN)/python -P tests/benchmarks/against_release.py $(ARGS)

point-estimates: $(READY)
	$(BIN)/python -P tests/benchmarks/point_estimates.py

single-precision: $(READY)
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python -P tests/benchmarks/single_precision.py

speed: $(READY)
	$(BIN)/glmmbench run -m study=speed results=$(RESULTS)/speed

headline:
	$(MAKE) publish PIECES="speed large_families rematch" SPEED=speed
	$(BIN)/glmmbench report $(STORED)
	$(BIN)/python -P docs/write_headline.py $(STORED)/report

# Each piece resumes where it stopped, and `make publish PIECES=centering` makes one. ARGS go to each study.
PIECES ?= search speed large_families samplers priors paper centering scaling simulation rematch report
STORED := $(RESULTS)/published
WINNERS := $(RESULTS)/pilots/winners.yaml
SPEED ?= $(WINNERS)
SEARCH_ENDED := grep -E 'after stage ([0-9]+) of \1 ' $(WINNERS)
publish: $(READY)
	for piece in $(PIECES); do $(MAKE) --no-print-directory publish-$$piece || exit; done

# A run that fails or runs out of time is a result, though its sweep exits with 1. A run that is missing is not.
study = { $(BIN)/glmmbench run -m study=$(1) results=$(STORED) $(2) $(ARGS) || { test $$? = 1 && \
	$(BIN)/glmmbench run -m study=$(1) results=$(STORED) $(ARGS) --dry-run | grep '^0 to run'; }; }

publish-%:
	$(call study,$*)

# Pilots give no published figure, and the simulation study compares no speeds, so these two take every core.
publish-search:
	$(BIN)/glmmbench search --space conf/published_search.yaml results=$(RESULTS)/pilots hydra/launcher=joblib $(ARGS) \
		|| { test $$? = 1 && $(SEARCH_ENDED); }

publish-speed:
	$(if $(filter $(WINNERS),$(SPEED)),$(SEARCH_ENDED))
	$(call study,$(SPEED))

publish-simulation:
	$(call study,simulation,hydra/launcher=joblib)

publish-rematch:
	for round in 1 2 3 4; do \
		$(BIN)/python -P docs/write_rematch.py $(STORED) $(RESULTS)/rematch.yaml || exit; \
		test -f $(RESULTS)/rematch.yaml || exit 0; \
		$(call study,$(RESULTS)/rematch.yaml,--force) || exit; \
	done; \
	$(BIN)/python -P docs/write_rematch.py $(STORED)

publish-report:
	$(BIN)/python -P docs/write_rematch.py $(STORED)
	$(BIN)/glmmbench report $(STORED) --out reports/published
	$(BIN)/python -P docs/write_headline.py reports/published
ifneq ($(wildcard $(WINNERS)),)
	printf '%s\n' '# Written by `make publish`, from its search.' 'name: speed' \
		"description: the structured sampler against each small real problem's fastest rivals" > conf/study/speed.yaml
	grep -v '^description:' $(WINNERS) >> conf/study/speed.yaml
endif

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
