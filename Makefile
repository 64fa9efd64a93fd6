PYTHON ?= python3
BIN := .venv/bin
# uv then trusts the certificates that pip and the system trust.
export UV_SYSTEM_CERTS ?= true
# Without compiled bytecode, each start of Prefect takes twice as long.
INSTALL = $(1)/bin/python -m pip install --quiet uv && \
	$(1)/bin/uv pip install --quiet --compile-bytecode --python $(1)

.PHONY: demo test quick lint wheel bench oldest

demo: $(BIN)/.installed
	$(BIN)/hmmar run configs/gdp.yaml

test: $(BIN)/.installed
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile

# The tests that need no server.
quick: $(BIN)/.installed
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal -m 'not server'

lint: $(BIN)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: $(BIN)/.installed
	bash .ci/check-wheel

# The peers need an older pandas, so they get an environment of their own.
bench:
	$(PYTHON) -m venv .venv-bench
	$(call INSTALL,.venv-bench) --editable '.[bench]'
	.venv-bench/bin/python -m compileall -q hmmar_core flows
	.venv-bench/bin/python -m benchmarks $(ONLY)

# The tests, on the oldest versions that pyproject.toml allows.
oldest:
	$(PYTHON) -m venv .venv-oldest
	$(call INSTALL,.venv-oldest) --resolution lowest-direct --editable '.[dask,postgres,dev]'
	.venv-oldest/bin/python -m pytest --numprocesses 2 --dist loadfile

$(BIN)/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(call INSTALL,.venv) --constraint constraints.txt --editable '.[dask,postgres,dev]'
	$(BIN)/python -m compileall -q hmmar_core flows
	touch $@
