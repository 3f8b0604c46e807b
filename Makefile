PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install

.PHONY: run test lint docs benchmark schema lower-bounds

run: .venv/has-run
	$(BIN)/lfpipe run

test: .venv/has-test
	$(BIN)/pytest --numprocesses auto --maxprocesses 4

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/snakefmt --check Snakefile
	$(BIN)/lint-imports
	$(BIN)/mypy

docs: .venv/has-docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs . site/html
	cp site/html/README.html site/html/index.html

benchmark: .venv/has-run
	$(BIN)/python -m benchmarks

schema: .venv/has-run
	$(BIN)/lfpipe schema > docs/config.schema.json
	$(BIN)/python docs/generate.py > docs/keys.md

lower-bounds: $(BIN)/uv
	bash .ci/lower-bounds

$(BIN)/pip:
	$(PYTHON) -m venv .venv

$(BIN)/uv: | $(BIN)/pip
	$(INSTALL) --quiet --constraint constraints.txt uv

.venv/has-run: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --quiet --constraint constraints.txt --editable .
	touch $@

.venv/has-%: .venv/has-run
	$(INSTALL) --quiet --constraint constraints.txt --editable '.[$*]'
	touch $@
