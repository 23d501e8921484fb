.PHONY: build test record soak lint bench bench-peers bench-quick

build:
	cargo build --release --locked

test:
	cargo test --workspace --locked

# Writes down which checks of the regression suite each engine leaves undecided.
record:
	BATMAN_RECORD=1 cargo test --package batman-tests --locked regression

# The random soundness test at length. SOAK_SEED is the first seed.
SOAK_COUNT ?= 20000
soak:
	SOAK_COUNT=$(SOAK_COUNT) cargo test --package batman-tests --release --locked random_ -- --show-output

lint:
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --all-features --locked -- -D warnings
	cppcheck --quiet --error-exitcode=1 --enable=style --std=c++17 --inline-suppr benchmarks/drivers

# docs/performance.md lists the settings. Results go to target/bench.
BENCH = cargo bench --package batman-benchmarks --locked
bench: build
	$(BENCH) --features reports --bench growth

bench-peers: build
	$(BENCH) --features reports --bench peers

bench-quick:
	$(BENCH) --features criterion --bench scaling
