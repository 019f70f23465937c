PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
# Overrides for run, paper and speed, as in: make paper ARGS="data_root=/data protocol=authors"
ARGS ?=

.PHONY: run install test lint paper speed lock

run: $(READY)
	$(BIN)/python -m bench experiment=E1 $(ARGS)

install: $(READY)

test: $(READY)
	$(BIN)/python -m pytest -q --numprocesses 2

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

paper: $(READY)
	$(BIN)/python -m bench.paper $(ARGS)

speed: $(READY)
	$(BIN)/python -m scripts.speed $(ARGS)

lock: $(READY)
	{ head -n 1 requirements.lock; $(BIN)/python -m pip freeze --exclude-editable; } > .venv/lock
	mv .venv/lock requirements.lock

$(READY): pyproject.toml requirements.lock
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --constraint requirements.lock --editable ".[fast,yolo,cluster,dev]"
	touch $@
