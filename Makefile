# Every target sets up what it needs in .venv; the machine needs only Python 3.11+ and make.
PYTHON ?= python3
BIN := .venv/bin
DEBIAN := .venv/debian

.PHONY: docs test-release test-debian-python test-roads test-package docker-compose.yml fuzz test-containers test-swarm bench run test test-slow soak lint clean

run: .venv/.run
	$(BIN)/haggler run topohub:sndlib/polska

test: .venv/.dev
	$(BIN)/pytest -n 2 -q

test-slow: .venv/.dev
	$(BIN)/pytest -m slow -s

# Needs the TNTP files in ../shared/data/tntp.
test-roads: .venv/.dev
	$(BIN)/pytest -m slow -s tests/rates/test_roads.py

test-package: .venv/.dev
	$(BIN)/pytest -q -m package tests/test_package.py

# Needs the git history as far back as the release that DEVELOPERS.md names.
test-release: .venv/.dev
	$(BIN)/pytest -n 2 -q -m release tests/release

# Needs Debian's python3-venv.
test-debian-python: $(DEBIAN)/.installed
	$(DEBIAN)/bin/python -V
	$(DEBIAN)/bin/pytest -q tests/formats

docs: .venv/.dev
	$(BIN)/mkdocs build --strict

bench: .venv/.dev
	$(BIN)/pip install --quiet -c constraints.txt -e '.[bench]'
	$(BIN)/python -m benchmarks.run $(ROWS)

# Needs root, a Docker engine, Compose and debootstrap.
test-containers test-swarm: .venv/.dev
	command -v debootstrap || [ -n "$$HAGGLER_TEST_BASE" ] || { apt-get update -qq && apt-get install -qq -y debootstrap; }
	$(BIN)/pytest -m $(@:test-%=%) -v --durations=5 tests/deploy

fuzz: .venv/.dev
	$(BIN)/pip install --quiet -c constraints.txt atheris
	$(BIN)/python fuzz/messages.py -max_total_time=$(or $(SECONDS),60)
	$(BIN)/python fuzz/readers.py all -max_total_time=$(or $(SECONDS),60)

docker-compose.yml: .venv/.run
	$(BIN)/python -P -m haggler.launch.deploy.compose > $@

soak: .venv/.run
	$(BIN)/haggler soak --simulate --runs 10000
	$(BIN)/haggler soak --minutes 20

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	.ci/types
	$(BIN)/lint-imports

clean:
	rm -rf .venv build dist site *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Haggler needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

# The pip that comes with Python 3.11 takes several times as long to choose among a package's files.
.venv/.pip: | $(BIN)/python
	$(BIN)/pip install --quiet 'pip>=26'
	touch $@

.venv/.run: pyproject.toml constraints.txt | .venv/.pip
	$(BIN)/pip install -qq -c constraints.txt -e .
	touch $@

.venv/.dev: pyproject.toml constraints.txt | .venv/.pip
	$(BIN)/pip install -qq $(INSTALL_FLAGS) -c constraints.txt -e '.[study,dev]'
	touch $@ .venv/.run

$(DEBIAN)/.installed: pyproject.toml constraints.txt | .venv/.pip
	/usr/bin/python3 -m venv $(DEBIAN)
	$(BIN)/pip --python $(DEBIAN)/bin/python install -qq --no-compile -c constraints.txt -e . \
		hypothesis pandas pytest pytest-asyncio pytest-timeout
	touch $@
