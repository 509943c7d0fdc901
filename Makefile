PYTHON ?= python3
BIN := .venv/bin
TORCH := torch==2.13.0
REPORTS := demo paper benchmark minibatch networks penalty pytorch fine-tuning objectives swarm trees

# Python compiles only the modules that are imported, and keeps them for the tests' many processes.
INSTALL := -m pip install --quiet --no-compile
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo check types test lint test-lowest docs reports

demo: .venv/.installed
	$(BIN)/python -m analytic_vs_search.study

# Only the files with quick tests are opened, since others import PyTorch.
check: types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pytest -q -n 2 -m quick $(shell grep -rl --include='test_*.py' mark.quick tests)

# Without PyTorch and Dask their names have no types, so `make test` alone checks these four rules.
types: .venv/.installed-check
	$(BIN)/mypy --allow-subclassing-any --allow-untyped-decorators --no-warn-return-any --no-warn-unused-ignores

# Work stealing keeps a file's tests together, so that its slow fixtures are made once. Idle OpenMP
# threads would otherwise spin on the core that the other worker needs.
test: .venv/.installed-dev
	$(MAKE) -j 2 docs lint
	OMP_WAIT_POLICY=PASSIVE $(BIN)/pytest -q -n 2 --dist worksteal

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\([0-9.]*\).*/\1==\2/p' pyproject.toml > .venv-lowest/pins.txt
	.venv-lowest/bin/python $(INSTALL) --constraint .venv-lowest/pins.txt $(TORCH)
	.venv-lowest/bin/python $(INSTALL) --constraint .venv-lowest/pins.txt --editable '.[dev]'
	# Older libraries draw other trials and ship other rows than those behind the README's output.
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-lowest/cache .venv-lowest/bin/pytest -q -n 2 -k 'not readme_shows'

docs: .venv/.installed-dev
	rm -rf build/pages && mkdir -p build/pages
	tar -cf - README.md CONTRIBUTING.md LICENSE CITATION.cff docs examples studies tests/scoring/checker.py \
		$(foreach study,$(REPORTS),reports/$(study)/*.md reports/$(study)/figures) | tar -xf - -C build/pages
	$(BIN)/mkdocs build

reports: .venv/.installed-dev
	for study in $(REPORTS); do $(BIN)/python -m analytic_vs_search.study studies/$$study.toml || exit; done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python $(INSTALL) --editable .
	touch $@

.venv/.installed-check: pyproject.toml | $(BIN)/python
	$(BIN)/python $(INSTALL) --editable '.[check]'
	touch $@ .venv/.installed

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python $(INSTALL) $(TORCH)
	$(BIN)/python $(INSTALL) --editable '.[dev]'
	touch $@ .venv/.installed .venv/.installed-check
