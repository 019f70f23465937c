PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --constraint requirements.lock --editable
PYTEST := $(BIN)/python -m pytest -q -rfEs --numprocesses 2 --dist worksteal
# Overrides for run, doctor, paper, reference and speed, as in: make paper ARGS="data_root=/data protocol=authors"
ARGS ?=

.PHONY: run doctor install test test-all lint docs paper reference speed lock

run: .venv/.run
	$(BIN)/python -m scripts.first_run $(ARGS)

doctor: .venv/.run
	$(BIN)/python -m bench.doctor $(ARGS)

install: .venv/.installed

test: .venv/.installed
	$(PYTEST) -m "not slow"

test-all: test
	$(PYTEST) -m slow

lint: .venv/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.installed
	$(BIN)/mkdocs build --strict --config-file scripts/mkdocs.yml

paper: .venv/.paper
	$(BIN)/python -m bench.paper $(ARGS)

reference: .venv/.run
	$(BIN)/python -m scripts.reference $(ARGS)

speed: .venv/.run
	$(PIP) ".[peer]"
	$(BIN)/python -m scripts.speed $(ARGS)

lock: .venv/.installed
	{ head -n 1 requirements.lock; $(BIN)/python -m pip freeze --exclude-editable; } > .venv/lock
	mv .venv/lock requirements.lock

.venv/.run: pyproject.toml requirements.lock
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(PIP) ".[fast]"
	touch $@

.venv/.paper: .venv/.run
	$(PIP) ".[yolo]"
	touch $@

.venv/.installed: .venv/.run
	$(PIP) ".[yolo,dicom,onnx,cluster,docs,dev]"
	$(PIP) ".[peer]" || echo "shap-bpt could not be built (it needs a C compiler), so the tests against it will skip."
	touch $@
