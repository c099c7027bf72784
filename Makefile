PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo gridstatus test lint services services-stop chaos bench schemas

demo: $(VENV)/.product
	$(BIN)/gridcast demo --open $(ARGS)

gridstatus: $(VENV)/.gridstatus

# Three processes keep two cores busy, since the tests with servers often wait.
test: $(VENV)/.test $(VENV)/.gridstatus
	$(BIN)/pytest -n 3 --dist loadgroup $(ARGS)

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

services: $(VENV)/.product
	$(BIN)/python -m infra.services start

services-stop: $(VENV)/.product
	$(BIN)/python -m infra.services stop

chaos: $(VENV)/.test
	$(BIN)/python -m benchmarks.chaos $(ARGS)

bench: .peers/.installed
	.peers/bin/python -m benchmarks $(ARGS)

schemas: $(VENV)/.product
	$(BIN)/python -m gridcast_schemas.generate schemas

$(VENV)/.product: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Gridcast needs Python 3.11 or later: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv $(VENV)
	@echo "Installing Gridcast into $(VENV); this takes a minute or two."
	$(PIP) -e .
	@touch $@

$(VENV)/.test $(VENV)/.lint: $(VENV)/.%: $(VENV)/.product
	$(PIP) -e '.[$*]'
	@touch $@

# gridstatus needs an older pandas and plotly. Its source looks for it in this folder.
$(VENV)/.gridstatus: $(VENV)/.product
	grep -Ev '^(pandas|plotly)==' constraints.txt > $(VENV)/gridstatus.txt
	rm -rf $(VENV)/gridstatus
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c $(VENV)/gridstatus.txt \
		--target $(VENV)/gridstatus gridstatus pandas==2.3.3 plotly==6.9.0
	@touch $@

# statsforecast needs an older pandas than the tests use, so the benchmarks have their own environment.
.peers/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .peers
	grep -v '^pandas==' constraints.txt > .peers/constraints.txt
	.peers/bin/python -m pip install --quiet -c .peers/constraints.txt -e '.[bench]'
	@touch $@
