PYTHON ?= python3
BIN := .venv/bin
# What the build compiles or copies into the package. Python files are installed in place.
BUILT_FROM := pyproject.toml $(wildcard native/*.* native/*/*.* shaders/* sample_data/*/*.* web/*.* web/client/* web/example/* web/page/*)

.PHONY: demo test test-end-to-end test-windows bundle-windows benchmark

demo: .venv/installed
	$(BIN)/hmdmocap demo

test: .venv/installed web/node_modules/.package-lock.json
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not end_to_end"

test-windows: .venv/installed
	$(BIN)/python -m tools.windows

test-end-to-end: .venv/installed web/node_modules/.package-lock.json
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m end_to_end

bundle-windows: .venv/installed
	$(BIN)/python -m tools.windows.bundle

benchmark: .venv/installed
	$(BIN)/pytest tests/test_benchmarks.py --benchmark-enable --benchmark-columns=median,iqr,max --benchmark-time-unit=ms

web/node_modules/.package-lock.json: web/package-lock.json | .venv/installed
	$(BIN)/npm ci --prefix web --ignore-scripts --no-audit --no-fund

.venv/installed: $(BUILT_FROM)
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
