PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST_OPTIONS := -q -n auto --dist worksteal
PYTEST := $(BIN)/python -m pytest $(PYTEST_OPTIONS)
# Compiles the main kernels once, and not in every test process.
COMPILE := $(BIN)/python -c "import sktime_uc, numpy; sktime_uc.UCForecaster('level').fit(numpy.arange(9.) ** 2).decompose()"
FAST_TESTS := sktime_uc \
	$(addprefix tests/, test_compatibility.py test_errors.py test_layout.py test_warnings.py \
		engine/test_kernels.py timeline/test_indexes.py timeline/test_real_world_input.py \
		components/test_correlation.py components/test_lags.py components/test_regression.py \
		model/test_hard_series.py model/test_structure.py estimation inference/test_arima.py \
		analysis/test_diagnostics.py transformations/test_transformers.py detection) \
	$(addprefix tests/forecasting/, base/test_update.py base/interface/test_calls.py \
		base/interface/test_proba.py linear multivariate/test_workbench.py \
		auto/test_filters.py auto/test_forecaster.py auto/test_model.py \
		periodic/test_dependence.py interaction/test_kernels.py non_gaussian/test_forecaster.py \
		branching switching/test_smooth.py arch)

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
	@# Not pytest-cov, which would start after pytest's settings have imported the package.
	$(BIN)/coverage erase
	$(BIN)/coverage run -m pytest $(PYTEST_OPTIONS) $(ONLY)
	$(BIN)/coverage combine --quiet
	$(BIN)/coverage html
	$(BIN)/coverage report --skip-covered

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
