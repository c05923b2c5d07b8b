# Each target builds the environment that it needs, in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := $(VENV)/lowest

# Bytecode is written as modules are first imported, which is far less than all that pip installs.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := install --quiet --no-compile

.PHONY: run test test-quick test-lowest lint docs benchmarks

run: $(VENV)/installed
	$(BIN)/abm run malawi-2010 --seeds 200 --agents 100000

test: $(VENV)/installed-test
	$(BIN)/pytest -n auto --maxprocesses 8 --dist loadfile --no-loadscope-reorder

# For use while editing: a part of every layer, and each model's pinned results and stored rows.
test-quick: $(VENV)/installed-test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile @tests/quick.txt

# A few tests that use every dependency, at the lowest versions that pyproject.toml allows.
test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/pytest -n 2 --dist loadfile tests/cli/test_quick_tour.py tests/ensemble/storage/test_file_systems.py \
		tests/compiling/test_compiling.py tests/results/test_export.py tests/scenario/test_scenarios.py tests/data/surveys/test_survey_layouts.py \
		tests/ensemble/storage/test_stored_formats.py \
		tests/ensemble/test_dask.py::test_the_scheduler_needs_no_hiv_abm_and_a_worker_without_it_is_named

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The manual, at site/index.html. Any warning, such as a broken link, fails the build.
docs: $(VENV)/installed-docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs site

benchmarks: $(VENV)/installed-benchmark
	for name in cohort scaling population solver paths following life_course report waiting; do $(BIN)/python benchmarks/$$name.py || exit; done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(LOWEST)/installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) .ci/lowest.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/pip $(INSTALL) --only-binary :all: --requirement $(LOWEST)/pins.txt --editable .
	touch $@

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip $(INSTALL) --editable .
	touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip $(INSTALL) --editable ".[$*]"
	touch $@
