PYTHON ?= python3
VENV ?= .venv
INSTALL = $(VENV)/bin/python -m pip install --quiet --constraint requirements.txt

.PHONY: demo install test quick test-data pytest lint benchmark drills

demo: install
	$(VENV)/bin/occulta demo $(DEMO_OPTIONS)

install: $(VENV)/installed

test: lint pytest

# The tests that need no PostgreSQL, broker or browser, less the slow ones.
quick: $(VENV)/installed-for-tests
	$(VENV)/bin/pytest --numprocesses=2 --dist=loadfile -m 'not services and not slow'

# The public test files, about 95 MB, into .test-data. Without them, the tests that read them skip.
test-data: $(VENV)/installed
	$(VENV)/bin/python scripts/download_test_data.py

pytest: $(VENV)/installed-for-tests
	$(VENV)/bin/pytest --numprocesses=3 --dist=loadfile

lint: $(VENV)/installed-for-tests
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

benchmark: $(VENV)/installed-for-tests
	$(INSTALL) --editable '.[benchmark]'
	$(VENV)/bin/python -m tests.benchmarks.gnss_readers
	$(VENV)/bin/python -m tests.benchmarks.differencing
	$(VENV)/bin/python -m tests.benchmarks.run
	$(VENV)/bin/python -m tests.benchmarks.trials
	$(VENV)/bin/python -m tests.benchmarks.rough_events
	$(VENV)/bin/python -m tests.benchmarks.subtle_faults
	$(VENV)/bin/python -m tests.benchmarks.other_retrievals
	OPENBLAS_NUM_THREADS=1 $(VENV)/bin/python -m tests.benchmarks.positioning
	$(VENV)/bin/python -m tests.benchmarks.pipeline
	$(VENV)/bin/python -m tests.benchmarks.many_files
	$(VENV)/bin/python -m tests.benchmarks.full_day
	$(VENV)/bin/python -m tests.benchmarks.maintenance
	$(VENV)/bin/python -m tests.benchmarks.sizing
	$(VENV)/bin/python -m tests.benchmarks.busy_site
	$(VENV)/bin/python -m tests.benchmarks.large_diff
	$(VENV)/bin/python -m tests.benchmarks.large_download
	$(VENV)/bin/python -m tests.benchmarks.climatology
	folder=$$(mktemp -d) && trap 'rm -rf "$$folder"' EXIT && \
		$(VENV)/bin/python -m tests.benchmarks.growth "$$folder" && \
		$(VENV)/bin/python -m tests.benchmarks.large_search "$$folder"

drills: $(VENV)/installed-for-tests
	$(INSTALL) --editable '.[benchmark]'
	$(VENV)/bin/python -m tests.drills.mutation
	$(VENV)/bin/python -m tests.drills.faults
	$(VENV)/bin/python -m tests.drills.maintenance
	$(VENV)/bin/python -m tests.drills.machines

$(VENV)/bin/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Occulta needs Python 3.11 or newer; try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml requirements.txt | $(VENV)/bin/pip
	@echo "Installing into $(VENV); the first time takes a minute or two."
	$(INSTALL) --editable .
	@touch $@

$(VENV)/installed-for-tests: pyproject.toml requirements.txt | $(VENV)/bin/pip
	$(INSTALL) --editable '.[test]'
	@touch $@ $(VENV)/installed
