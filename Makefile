PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
BUILD_INPUTS := pyproject.toml CMakeLists.txt $(shell find cpp -type f)

.PHONY: run test validate benchmark lint format install clean

run: install
	$(BIN)/python examples/headline.py --plot out/headline.png

test: install
	$(BIN)/python -m pytest

validate: install
	$(BIN)/python -m pytest -m validate -v -s

benchmark: install
	$(BIN)/python -m pip install --quiet --editable ".[benchmark]"
	$(BIN)/python benchmarks/engine.py

CPP_SOURCES = $(shell find cpp tests -name '*.h' -o -name '*.cc' -o -name '*.cu' -o -name '*.cuh')

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CPP_SOURCES)

format: install
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(CPP_SOURCES)

install: $(INSTALLED)

$(BIN)/python:
	$(PYTHON) -m venv .venv

$(INSTALLED): $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[optimize,dev]"
	touch $@

clean:
	rm -rf .venv build dist out
