PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
CRATE := --manifest-path rust_cddp/Cargo.toml
SOLVER := $(shell find rust_cddp/src -name '*.rs') rust_cddp/Cargo.toml rust_cddp/Cargo.lock

# Many tests wait for a server, so two cores keep three processes busy.
PYTEST := -m pytest --numprocesses 3 --dist loadfile
# These reach every library.
FLOOR_TESTS := tests/compatibility tests/study tests/records tests/report/test_folder.py \
	tests/service/test_calls.py tests/service/test_access.py

.PHONY: demo install test test-newest test-floors lint benchmark container-check

demo: install
	$(BIN)/basinplan demo

install: $(VENV)/.basinplan

test: install $(VENV)/.group-test $(VENV)/.group-generator
	cargo test --locked $(CRATE)
	$(BIN)/python $(PYTEST)

# The wheel on another Python, with the newest of every library. The reference cases are left out,
# which saves time and shows that the tests pass without them.
NEWEST_PYTHON ?= $(PYTHON)
test-newest: $(VENV)/.wheel
	$(BIN)/uv venv --quiet --clear --python $(NEWEST_PYTHON) $(VENV)/newest
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(VENV)/newest --upgrade --group test $(VENV)/wheel/*.whl
	BASINPLAN_TEST_DATA=$(VENV)/newest $(VENV)/newest/bin/python $(PYTEST)

# The wheel with the oldest libraries that pyproject.toml allows.
test-floors: $(VENV)/.wheel
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(VENV)/floors
	$(BIN)/uv pip compile --quiet --python $(VENV)/floors --resolution lowest-direct --no-deps \
		pyproject.toml > $(VENV)/floors.txt
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(VENV)/floors --constraints $(VENV)/floors.txt \
		--group test $(VENV)/wheel/*.whl
	$(VENV)/floors/bin/python $(PYTEST) -W ignore::DeprecationWarning $(FLOOR_TESTS)

lint: install $(VENV)/.group-test $(VENV)/.group-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/buf lint proto
	$(BIN)/buf breaking proto --against proto/released.binpb
	$(BIN)/buf format --diff --exit-code proto
	cargo fmt --check $(CRATE)
	PYO3_PYTHON=$(abspath $(BIN)/python) \
		cargo clippy --locked $(CRATE) --all-targets --all-features -- --deny warnings

benchmark: install $(VENV)/.group-benchmark
	$(BIN)/python -m benchmarks $(ARGS)

container-check: install
	deploy/check-container.sh

# Dependency groups need pip 25.1.
$(VENV)/.ready:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "basinplan needs Python 3.11 or later: make PYTHON=python3.11")'
	@command -v cargo >/dev/null || { echo "basinplan needs Rust 1.89 or later: install it with rustup"; exit 1; }
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet 'pip>=25.1'
	@touch $@

$(VENV)/.basinplan: $(VENV)/.ready pyproject.toml $(SOLVER)
	@echo "Installing basinplan and compiling its solver. The first time takes a few minutes."
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.PHONY: $(VENV)/.wheel
$(VENV)/.wheel: install $(VENV)/.group-packaging
	rm -rf $(VENV)/wheel
	$(BIN)/maturin build --quiet --release --interpreter $(BIN)/python --out $(VENV)/wheel

$(VENV)/.group-%: $(VENV)/.ready pyproject.toml
	$(BIN)/python -m pip install --quiet --group $*
	@touch $@
