PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed

.PHONY: demo test lint calibration

demo: $(INSTALLED)
	$(BIN)/stagebayes demo --out demo-output

# Tests that use the same compiled models share a worker.
test: $(INSTALLED)
	$(BIN)/pytest -q -n 2 --dist loadgroup

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

calibration: $(INSTALLED)
	$(BIN)/pytest -q -s -m calibration

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[test,lint]'
	touch $@
