.PHONY: build test record lint bench

build:
	cargo build --release --locked

test:
	cargo test --workspace --locked

# Writes down which checks of the regression suite each engine leaves undecided.
record:
	BATMAN_RECORD=1 cargo test --package batman-tests --locked regression

lint:
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --locked -- -D warnings

bench:
	cargo bench --workspace --locked
