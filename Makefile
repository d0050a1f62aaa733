PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint requirements.lock

.PHONY: reports lab test bench pages lock

reports: .venv/base
	$(BIN)/ipfr run --out reports/site

lab: .venv/base
	$(BIN)/ipfr lab

test: .venv/test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n 2 --dist loadgroup

bench: .venv/bench
	$(BIN)/python benchmarks/run.py $(if $(HISTORY),--history "$(HISTORY)")

pages: .venv/base
	$(BIN)/python reports/build.py

lock: .venv/base
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.lock

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/base: EXTRAS :=
.venv/test: EXTRAS := [test,dask]
.venv/bench: EXTRAS := [bench]
.venv/base .venv/test .venv/bench: pyproject.toml requirements.lock | $(BIN)/python
	@echo "Installing the pinned packages into .venv; the first time takes a minute or two."
	$(INSTALL) --editable ".$(EXTRAS)"
	@touch $@ .venv/base
