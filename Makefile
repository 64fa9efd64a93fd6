PYTHON ?= python3
BIN := .venv/bin
EXTRAS := dask,postgres,s3,sktime,dev
# uv then trusts the certificates that pip and the system trust.
export UV_SYSTEM_CERTS ?= true
# Without compiled bytecode, each start of Prefect takes twice as long.
INSTALL = $(BIN)/uv pip install --quiet --compile-bytecode --python $(1)
NEW_ENVIRONMENT = $(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python $(1)
PYTEST = -m pytest --numprocesses 2 --dist worksteal

.PHONY: demo test statsforecast quick lint reference wheel upgrade bench oldest

demo: $(BIN)/.runnable
	@echo "Finding the regimes in US GDP: hmmar run configs/gdp.yaml"
	@$(BIN)/hmmar run configs/gdp.yaml
	@echo "Open output/gdp/report.html. For the command itself: source $(BIN)/activate"

test: $(BIN)/.installed statsforecast
	$(BIN)/python $(PYTEST) --ignore $(STATSFORECAST_TESTS)

# statsforecast needs an older pandas, so its adapter is tested in an environment of its own.
STATSFORECAST_TESTS := tests/core/adapters/test_statsforecast.py
statsforecast: $(BIN)/.runnable
	$(call NEW_ENVIRONMENT,.venv-statsforecast)
	grep -v '^pandas==' constraints.txt > .venv-statsforecast/constraints.txt
	$(call INSTALL,.venv-statsforecast) --no-compile-bytecode --editable '.[statsforecast]' pytest \
		--constraint .venv-statsforecast/constraints.txt
	.venv-statsforecast/bin/python -m pytest $(STATSFORECAST_TESTS)

# The tests that need no server.
quick: $(BIN)/.installed
	$(BIN)/python $(PYTEST) -m 'not server'

lint: $(BIN)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --no-incremental  # its cache can hide an error that a new machine would find
	$(BIN)/lint-imports

# The flags and the manual's table of keys, from the options' declarations.
reference: $(BIN)/.runnable
	$(BIN)/python scripts/reference.py

wheel: $(BIN)/.installed
	bash .ci/check-wheel

upgrade: $(BIN)/uv
	bash .ci/check-upgrade

bench: $(BIN)/uv
	$(call NEW_ENVIRONMENT,.venv-bench)
	$(call INSTALL,.venv-bench) --editable '.[bench,dask]'
	.venv-bench/bin/python -m compileall -q hmmar_core flows
	.venv-bench/bin/python -m benchmarks $(ONLY)

# The tests, on the oldest versions that pyproject.toml allows.
oldest: $(BIN)/uv
	$(call NEW_ENVIRONMENT,.venv-oldest)
	$(call INSTALL,.venv-oldest) --resolution lowest-direct --editable '.[$(EXTRAS),statsforecast]'
	.venv-oldest/bin/python $(PYTEST)

$(BIN)/uv:
	@echo "Making the environment .venv"
	@$(PYTHON) -m venv .venv
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

# hmmar and what it needs to run.
$(BIN)/.runnable: pyproject.toml constraints.txt | $(BIN)/uv
	@echo "Installing hmmar, Prefect and MLflow. The first time, this takes about a minute."
	@$(call INSTALL,.venv) --constraint constraints.txt --editable .
	@$(BIN)/python -m compileall -q hmmar_core flows
	@touch $@

$(BIN)/.installed: $(BIN)/.runnable
	@echo "Installing the tools for the checks"
	@$(call INSTALL,.venv) --constraint constraints.txt --editable '.[$(EXTRAS)]'
	@touch $@
