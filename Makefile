PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin

.PHONY: run test lint screenshots requirements

run: .venv/.runs
	@exec $(BIN)/tapewatch up --demo --port $(PORT)

# The tests start many processes, each of which would compile the source where Python may not keep bytecode.
test: .venv/.tests
	@$(BIN)/python -m compileall -q */
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/.tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	home=$$(mktemp -d) && trap 'rm -r "$$home"' EXIT && \
		TAPEWATCH_HOME=$$home $(BIN)/tapewatch makemigrations --check --dry-run

screenshots: .venv/.tests
	CI=1 SCREENSHOTS=1 $(BIN)/pytest tests/stack -k tutorial

requirements: | .venv
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip compile pyproject.toml --universal --python-version 3.11 --no-header --no-annotate -qo requirements.txt
	$(BIN)/uv pip compile pyproject.toml --universal --python-version 3.11 --no-header --no-annotate -qo requirements-dev.txt \
		--extra dev --constraint requirements.txt

.venv:
	$(PYTHON) -m venv .venv

.venv/.runs: pyproject.toml requirements.txt | .venv
	$(BIN)/pip install --quiet --constraint requirements.txt --editable .
	@touch $@

.venv/.tests: pyproject.toml requirements-dev.txt | .venv
	$(BIN)/pip install --quiet --constraint requirements-dev.txt --editable '.[dev]'
	@touch $@
