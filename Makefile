PYTHON ?= python3
BIN := .venv/bin

.PHONY: run example test lint wheel-newest wheel-oldest benchmark pictures

run: .venv/.installed
	$(BIN)/hbsolve dashboard

example: .venv/.installed
	$(BIN)/hbsolve solve isolator-strong --frequency 3.86

test: .venv/.installed-dev
	$(BIN)/pytest -q -n 2 --dist loadfile --no-loadscope-reorder

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

wheel-newest wheel-oldest: wheel-%: .venv/.installed-dev
	$(BIN)/python .ci/try_wheel.py $*

benchmark: .venv/.installed-dev
	$(BIN)/python -m benchmarks

pictures: .venv/.installed-dev
	$(BIN)/python -m docs.draw $(PAGES)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch .venv/.installed $@
