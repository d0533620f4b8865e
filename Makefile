# make all                  run every notebook at paper scale, in the order of their names, and write figures/
# make all PROFILE=quick    run them at small sizes, and write to build/ alone
# make all SCHEDULER=tcp://host:8786    run their sweeps on that Dask cluster, not on local processes
# make 03_incentives        run one notebook, by its name
# make verify               check figures/ against the committed numbers, timings aside
# make data                 download the third-party data sets, which `make all` uses where present
# make test                 ruff, mypy, import-linter, nbval, and pytest without the slow tests
# make test-slow            the slow tests and more random markets; after `make book`, also the site in a browser
# make test-all-seeds       all of pytest, with three times as many random markets as those two together
# make test-oldest          pytest in an environment of its own, with the lowest versions that pyproject.toml allows
# make book                 build a static site in build/book from the stored notebooks, the docs and the API
# make lab                  open JupyterLab
# make outputs              store fresh quick-profile outputs in the notebooks
# make benchmark            measure the speed and memory targets, which takes hours
# make grids                run the markup mechanism on grids of up to 19,402 buses, and beside exact clearing
# make certificates         check convex hull prices on every pglib-uc case
# make constraints          pin the newest versions that pyproject.toml allows
# make clean                delete build/, with the finished runs, the cache of sweeps and the book

PYTHON ?= python3
PROFILE ?= paper
SCHEDULER ?=

ifeq ($(PROFILE),paper)
FIGURES := figures
else ifeq ($(PROFILE),quick)
FIGURES := build/quick/figures
else
$(error PROFILE is '$(PROFILE)': choose paper or quick)
endif

BIN := .venv/bin
# Jupyter starts its kernel as `python`, which must be the one in .venv.
export PATH := $(CURDIR)/$(BIN):$(PATH)
NOTEBOOKS := $(sort $(wildcard notebooks/*.ipynb))
NAMES := $(NOTEBOOKS:notebooks/%.ipynb=%)
RUNS := $(NAMES:%=build/$(PROFILE)/%.ipynb)
SCORECARD := $(filter %_scorecard.ipynb,$(RUNS))
REPLAY := build/$(PROFILE)/12_replaying_the_exchange.ipynb
REFORM := build/$(PROFILE)/13_what_would_reform_change.ipynb
PARAMETERS := -p profile $(PROFILE) -p figures ../$(FIGURES) -r scheduler '$(SCHEDULER)'
SOURCES := $(shell find lib -name '*.py' -o -name '*.html') $(shell find data/examples data/published -type f)
SOURCES += $(wildcard $(or $(CLEARPRICE_DATA),data/external)/*/*)

.PHONY: $(NAMES) all verify data test test-slow test-all-seeds test-oldest book lab outputs benchmark grids certificates constraints clean
.DELETE_ON_ERROR:

all: $(RUNS)

$(NAMES): %: build/$(PROFILE)/%.ipynb

# The scorecard reads the tables of the notebooks before it, and the notebook on reform reads one of the replay's.
$(SCORECARD): $(filter-out $(SCORECARD) $(REPLAY) $(REFORM),$(RUNS))
$(REFORM): $(REPLAY)

build/$(PROFILE)/10_your_own_market.ipynb: PARAMETERS :=

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[notebooks,gurobi,pypsa,book,dev]'
	$(BIN)/python -m compileall -q lib
	touch $@

# papermill saves as it goes, so only a finished run takes the target's name.
build/$(PROFILE)/%.ipynb: notebooks/%.ipynb $(SOURCES) .venv/installed
	@mkdir -p $(@D)/running
	@echo "$$(date +%T) Running $* ($(PROFILE)); the last is $(lastword $(NAMES))"
	@$(BIN)/papermill --cwd notebooks $(PARAMETERS) --log-level WARNING --no-progress-bar --stderr-file - \
	  $< $(@D)/running/$(@F)
	@mv $(@D)/running/$(@F) $@

verify: .venv/installed
	$(BIN)/python benchmarks/same_figures.py

data: .venv/installed
	$(BIN)/python -m clearprice.compendium

# The notebooks go first, so that no worker is left with a long one at the end.
test: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/pytest --quiet --numprocesses 2 --dist loadfile --no-loadscope-reorder -m 'not slow' \
	  --nbval --nbval-current-env --nbval-sanitize-with notebooks/timings.cfg notebooks tests

test-slow: .venv/installed
	$(BIN)/pytest --quiet --numprocesses 2 --dist loadfile -m slow

test-all-seeds: .venv/installed
	$(BIN)/pytest --quiet --numprocesses 2 --all-seeds

# Each "name>=version" of pyproject.toml becomes a pin. PyPSA needs newer libraries, so its tests come last.
# Gurobi is not pinned, since the licences that came with its older packages have expired.
OLDEST := build/oldest
test-oldest: export NUMBA_CACHE_DIR := $(CURDIR)/$(OLDEST)/numba
test-oldest:
	$(PYTHON) -m venv --clear $(OLDEST)
	grep -oE '"[a-z0-9]+>=[0-9.]+"' pyproject.toml | tr -d '"' | sed '/gurobipy/d; s/>=/==/' > $(OLDEST)/pins.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/pins.txt --editable '.[gurobi]' \
	  hatchling playwright pytest pytest-xdist
	$(OLDEST)/bin/pytest --quiet --numprocesses 2 --dist loadfile
	$(OLDEST)/bin/python -m pip install --quiet --upgrade numba $$(grep pypsa $(OLDEST)/pins.txt)
	$(OLDEST)/bin/pytest --quiet --numprocesses 2 tests/formats/test_pypsa*.py

# Every page is read afresh, since Sphinx does not repeat the warnings of a page that it has cached.
book: .venv/installed
	rm -rf build/book
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir book --doctree-dir build/doctrees . build/book
	@echo "Open build/book/index.html"

lab: .venv/installed
	$(BIN)/jupyter lab notebooks

outputs: .venv/installed
	$(BIN)/jupyter nbconvert --execute --inplace --ExecutePreprocessor.record_timing=False \
	  --Exporter.preprocessors=nbconvert.preprocessors.CoalesceStreamsPreprocessor $(NOTEBOOKS)

benchmark: .venv/installed
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[benchmarks]'
	$(BIN)/python benchmarks/published.py
	$(BIN)/python benchmarks/batteries.py
	$(BIN)/python benchmarks/go_617.py
	$(BIN)/python benchmarks/ferc_day.py
	$(BIN)/python benchmarks/table_1.py
	$(BIN)/python benchmarks/order_books.py
	$(BIN)/python benchmarks/european.py
	$(BIN)/python benchmarks/ties.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/start_up.py

grids: .venv/installed
	$(BIN)/python benchmarks/go_cases.py
	$(BIN)/python benchmarks/non_convex.py

certificates: .venv/installed
	$(BIN)/python benchmarks/certificates.py

constraints:
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/python -m pip install --quiet --editable '.[notebooks,gurobi,pypsa,book,dev,benchmarks]'
	build/pins/bin/python -m pip list --format freeze --exclude clearprice --exclude pip --exclude setuptools \
	  > constraints.txt

clean:
	rm -rf build
