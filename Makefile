# Every target sets up what it needs in .venv; the machine needs only Python 3.11+ and make.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-slow lint clean

run: .venv/.run
	$(BIN)/haggler run topohub:sndlib/polska

test: .venv/.dev
	$(BIN)/pytest -n 2 -q

test-slow: .venv/.dev
	$(BIN)/pytest -m slow -s

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	.ci/types
	$(BIN)/lint-imports

clean:
	rm -rf .venv build dist *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Haggler needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet -c constraints.txt -e .
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet -c constraints.txt -e '.[study,dev]'
	touch $@ .venv/.run
