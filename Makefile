PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
RUNNABLE := .venv/.runnable
OLDEST := .venv-oldest
# The docstrings' examples, and the faster tests of each layer.
QUICK := dppstat tests/io tests/inference tests/test_seams.py tests/test_remedies.py \
	$(addprefix tests/,geometry/test_windows_and_patterns.py models/test_families.py \
	models/test_contract.py simulation/test_simulate.py summaries/test_neighbours.py \
	summaries/test_pairs.py fitting/test_fit.py fitting/test_criteria.py parallel/test_cores.py)

.PHONY: demo test test-long test-oldest quick lint bench study vignettes check-report check-install clean

demo: $(RUNNABLE)  ## Analyse the Spanish towns and write towns-report.html
	$(BIN)/dppstat analyze towns

test: lint  ## Tests, ruff, mypy and import-linter
	$(BIN)/pytest -q -n 2 --dist loadgroup -m "not long"

test-long: $(READY)  ## The tests that need many simulations or fits, and the vignettes
	$(BIN)/pytest -q -n 2 --dist loadgroup -m long

test-oldest: $(OLDEST)/.installed  ## The readers and the commands, with every extra at its lower bound
	$(OLDEST)/bin/pytest -q -n 2 --dist loadgroup -m "not long" tests/io tests/cli dppstat/io

quick: $(READY)  ## Some tests of every layer, in about a minute
	$(BIN)/pytest -q -n 2 --dist loadgroup -m "not long" $(QUICK)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)  ## Speed and memory, beside the peers that are installed; ONLY=all for every table
	$(BIN)/python benchmarks/run.py $(ONLY)

study: $(READY)  ## The long statistical studies
	status=0; for study in studies/*.py; do $(BIN)/python $$study || status=1; done; exit $$status

vignettes: $(READY)  ## Run the vignettes, and build the documentation site in build/site
	$(BIN)/python -m pip install --quiet --editable '.[docs]'
	rm -rf build/site build/.jupyter_cache docs/api
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/sphinx-build --fail-on-warning --quiet --conf-dir docs . build/site
	cp build/site/README.html build/site/index.html

check-report:  ## Analyse a 5 MB table from a plain install, outside the checkout
	PYTHON=$(PYTHON) bash .ci/check-report

check-install: $(READY)  ## Run the main job from a wheel and from a git URL, outside the checkout
	PYTHON=$(PYTHON) bash .ci/check-install

clean:
	rm -rf .venv $(OLDEST) build docs/api dist *.egg-info .*_cache .hypothesis

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("dppstat needs Python 3.11 or later: run make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

$(RUNNABLE): setup.cfg pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --upgrade --upgrade-strategy eager --editable .
	touch $@

# The tools and the extras may not move what a plain install has resolved, which is what users get.
$(READY): $(RUNNABLE)
	$(BIN)/python -m pip freeze --exclude-editable > .venv/plain.txt
	$(BIN)/python -m pip install --quiet --constraint .venv/plain.txt --editable '.[dev]'
	touch $@

$(OLDEST)/.installed: setup.cfg .ci/oldest.py
	$(PYTHON) -m venv --clear $(OLDEST)
	$(PYTHON) .ci/oldest.py > $(OLDEST)/oldest.txt
	$(OLDEST)/bin/python -m pip install --quiet --requirement $(OLDEST)/oldest.txt --editable '.[test]'
	touch $@
