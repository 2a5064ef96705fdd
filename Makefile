PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/python -m pytest -q -n auto --dist worksteal
# Compiles the main kernels once, and not in every test process.
COMPILE := $(BIN)/python -c "import sktime_uc, numpy; sktime_uc.UCForecaster('level').fit(numpy.arange(9.) ** 2).decompose()"
FAST_TESTS := tests/test_errors.py

.PHONY: demo test test-fast test-documented test-oldest coverage lint hooks docs pictures bench accuracy

demo: $(VENV)/.plot
	$(BIN)/python examples/airline.py

test: $(VENV)/.test
	$(COMPILE)
	$(PYTEST)

# A sample of the tests, over every layer and every estimator.
test-fast: $(VENV)/.test
	$(COMPILE)
	$(PYTEST) $(FAST_TESTS)

coverage: $(VENV)/.test
	$(COMPILE)
	$(PYTEST) --cov --cov-report=term:skip-covered --cov-report=html

# What meets sktime, by the route that untested versions of it take.
test-documented: $(VENV)/.test
	SKTIME_UC_SHORTCUT=0 $(PYTEST) \
		tests/test_sktime.py tests/test_compatibility.py tests/test_saving.py tests/timeline \
		tests/forecasting/base tests/forecasting/linear tests/forecasting/test_suite.py \
		tests/transformations tests/detection \
		-k "not conformance or [UCForecaster] or [UCDeseasonalizer] or [UCImputer] or [UCBreakDetector]"

# The same suite on the lowest versions that pyproject.toml allows.
test-oldest:
	mkdir -p .cache
	$(PYTHON) .ci/oldest.py > .cache/oldest.txt
	NUMBA_CACHE_DIR=$(CURDIR)/.cache/numba-oldest \
		$(MAKE) test VENV=.venv-oldest PIP_OPTIONS="--constraint .cache/oldest.txt"

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

hooks: $(VENV)/.lint
	$(BIN)/pre-commit install

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict

pictures: $(VENV)/.test
	$(BIN)/python examples/manual/pictures.py $(ONLY)

bench: $(VENV)/.peers
	$(BIN)/python examples/benchmarks/speed.py $(ONLY)

accuracy: $(VENV)/.peers
	$(BIN)/python examples/benchmarks/accuracy.py $(OPTIONS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Installs the package with the extra of that name.
$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(PIP_OPTIONS) --editable ".[$*]"
	touch $@
