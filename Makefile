PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALLED := $(VENV)/.installed

.PHONY: demo test lint calibration notebooks benchmarks

demo: $(INSTALLED)
	$(BIN)/stagebayes demo --out demo-output

test: $(INSTALLED)
	$(BIN)/pytest -q -n 2 --dist worksteal

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

calibration: $(INSTALLED)
	$(BIN)/pytest -q -s -m calibration

# WRITE=--write keeps the new outputs.
notebooks: $(INSTALLED)
	$(BIN)/python notebooks/execute.py $(WRITE)

benchmarks: $(INSTALLED)
	$(BIN)/python benchmarks/run.py

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[test,lint,notebooks]'
	touch $@
