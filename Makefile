PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test reports

demo: .venv/.installed
	$(BIN)/python -m analytic_vs_search.study

test: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n 2

reports: .venv/.installed-dev
	for study in studies/*.toml; do $(BIN)/python -m analytic_vs_search.study $$study || exit; done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/.installed
