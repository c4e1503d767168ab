PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint interop bench soak fuzz

demo: .venv/installed
	$(BIN)/cpower-mqtt demo

test: .venv/installed
	$(BIN)/pytest --numprocesses=auto $(ARGS)

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

interop: .venv/installed
	tests/interop/install.sh .interop
	$(BIN)/pytest tests/interop

bench: .venv/installed
	$(BIN)/python -m tests.bench $(ARGS)

soak: .venv/installed
	$(BIN)/python -m tests.soak $(ARGS)

fuzz: .venv/installed
	$(BIN)/pip install --quiet atheris
	$(BIN)/python -m tests.fuzz $(ARGS)

.venv/installed: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@
