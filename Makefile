PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt

.PHONY: demo test pytest test-tools lint docs benchmark dist

demo: .venv/.base
	$(BIN)/tfsig demo

# Side by side, since each alone leaves a core idle for some of the time.
test: .venv/.dev
	$(MAKE) --no-print-directory --jobs 2 pytest lint docs

# Many tests start Python anew, and without bytecode each would compile torch's source again.
pytest: .venv/.dev
	PYTHONDONTWRITEBYTECODE= OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile --quiet

test-tools: .venv/.tools
	OMP_NUM_THREADS=1 $(BIN)/pytest --quiet tests/tools/*.py

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --quiet

benchmark: .venv/.benchmark
	$(BIN)/python benchmarks/speed.py

dist: .venv/.dev
	$(BIN)/python -m build

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing tfsig-gym into .venv; the first time takes a minute or two"
	$(INSTALL) --editable .
	@touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev,sumo,cluster]'
	bash .ci/sumo-libraries $(BIN)/python
	@touch $@ .venv/.base

.venv/.tools: .venv/.dev
	$(INSTALL) --editable '.[tools]'
	@touch $@

.venv/.benchmark: .venv/.dev
	$(INSTALL) sumo-rl
	@touch $@
