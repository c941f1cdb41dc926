# Each target sets up .venv first. Choose the interpreter with `make PYTHON=python3.12`.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo test test-processes test-oldest test-installed lint docs pictures benchmarks

demo: .venv/.product
	$(BIN)/flexm demo

test: .venv/.dev
	$(BIN)/python -m pytest -m "not processes"

# Real Prefect servers, schedulers, workers and S3, killed runs, reruns and long simulations.
test-processes: .venv/.dev
	$(BIN)/python -m pytest -m processes

# The tests, with every dependency at the lower bound that pyproject.toml declares. skfolio needs
# a later SciPy than that, so the tests that load it are left out.
test-oldest: | $(BIN)/python
	$(PYTHON) -m venv .venv-oldest
	$(BIN)/python -m tests.oldest > .venv-oldest/bounds.txt
	.venv-oldest/bin/python -m pip install --quiet --constraint .venv-oldest/bounds.txt --editable ".[dev,s3]"
	.venv-oldest/bin/python -m pytest -k "not (adapters or skfolio or optimisers or public_interface or test_site or has_an_example)"

# The tutorial from a wheel and the demo from a git URL, both installed outside the checkout.
test-installed: .venv/.dev
	$(BIN)/python -m tests.docs.installed

docs: .venv/.docs
	rm -rf build/site
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . build/site
	@echo "The site is at build/site/index.html"

pictures: .venv/.dev
	$(BIN)/python -m tests.docs.pictures

# mypy cannot follow the package-dir table, so it checks a built copy.
lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python -m docs.site.lint
	rm -rf build
	$(INSTALL) --no-deps --target build/typed .
	cd build/typed && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache flexm

benchmarks: .venv/.dev
	$(INSTALL) --editable ".[peers]"
	status=0; for name in \
		$(addprefix fits.,passes rolling fit_speed auto_speed model_speed leverage paths scale saved_fits) \
		$(addprefix runs.,waiting incremental pipeline reading evaluation bootstraps safety faults mornings funds) \
		size_power forecasts fee risk tracking stress universe optimum validation skfolio_walk_forward; do \
		$(BIN)/python -m benchmarks.$$name || status=1; done; exit $$status

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("flexm needs Python 3.11 or later: run make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/.docs: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[docs,skfolio]"
	touch $@ .venv/.product

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[dev]"
	touch $@ .venv/.product .venv/.docs
