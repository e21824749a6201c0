PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs figures

demo: .venv/plot.stamp
	$(BIN)/python docs/demo.py

test: .venv/dev.stamp
	$(BIN)/python -m pytest -q -n 2

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/dev.stamp
	$(BIN)/sphinx-build -q -W --keep-going docs build/docs

figures: .venv/plot.stamp
	$(BIN)/python docs/demo.py docs/figures/demo.png
	$(BIN)/python docs/figures/algorithm.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

# One stamp for each extra, so that the demo does not install the test tools.
.venv/%.stamp: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
