PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: demo serve test quick lint benchmarks install

demo: install
	$(BIN)/gridrate demo

serve: install
	$(BIN)/gridrate serve

# More processes than a small machine has cores, since many tests wait for a worker or a server.
test: install
	$(BIN)/pytest --numprocesses 3 --dist worksteal

quick: install
	$(BIN)/pytest --quiet --exitfirst --failed-first --ignore tests/domain/analysis --ignore tests/domain/forecasting \
		tests/domain tests/services/pricing/test_pricing.py tests/services/settlement/test_closing.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: install
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[benchmarks]'
	$(BIN)/python -m benchmarks

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("gridrate needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@
