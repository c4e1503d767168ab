PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest
NODE_TOOLS := tests/browser/node_modules
unexport PYTHONDONTWRITEBYTECODE # or every process that a target starts would compile the package

.PHONY: demo test lowest lint browser interop bench soak fuzz

demo: .venv/installed
	$(BIN)/cpower-mqtt demo

test: .venv/installed
	$(BIN)/pytest --numprocesses=auto $(ARGS)

lowest:
	test -x $(LOWEST)/bin/pip || $(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest_versions.py >$(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --constraint $(LOWEST)/constraints.txt --editable '.[test]'
	$(LOWEST)/bin/cpower-mqtt schema >/dev/null
	$(LOWEST)/bin/pytest --numprocesses=auto $(ARGS)

lint: .venv/installed $(NODE_TOOLS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(NODE_TOOLS)/.bin/biome check --error-on-warnings

browser: .venv/installed $(NODE_TOOLS)
	$(BIN)/pytest tests/browser $(ARGS)

interop: .venv/installed
	tests/interop/install.sh .interop
	$(BIN)/pytest tests/interop $(ARGS)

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

$(NODE_TOOLS): tests/browser/package.json
	npm install --prefix tests/browser --no-package-lock --no-audit --no-fund --loglevel=error
	touch $@
