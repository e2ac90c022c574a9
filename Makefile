PYTHON ?= python3
BIN := .venv/bin
# What the build compiles or copies into the package. Python files are installed in place.
BUILT_FROM := pyproject.toml $(wildcard native/*.* native/*/*.* shaders/* sample_data/*/*.*)

.PHONY: demo test benchmark

demo: .venv/installed
	$(BIN)/hmdmocap demo

test: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest --numprocesses 2 --dist loadfile

benchmark: .venv/installed
	$(BIN)/pytest tests/test_benchmarks.py --benchmark-enable --benchmark-columns=median,iqr,max --benchmark-time-unit=ms

.venv/installed: $(BUILT_FROM)
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
