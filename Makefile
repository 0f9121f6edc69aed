# Every build reads the bitcode of clang 15 to 22. LLVM itself reads text and older bitcode, and serves `compare`,
# `annotate` and the like: LLVM=19 (the default) up to clang 19, LLVM=22 up to clang 22. LLVM=none builds without it.
# `make install` installs the first two, as one command.
LLVM ?= 19
PREFIX ?= $(or $(CARGO_HOME),$(HOME)/.cargo)

# Each LLVM has its own build folder, since the two give files of one name.
TARGET := $(if $(filter 19,$(LLVM)),target,target/llvm-$(LLVM))
FLAGS := --locked --target-dir $(TARGET) --no-default-features
ifeq ($(LLVM),none)
# The plugin needs LLVM, and so do most tests.
ONLY ?= --test without_llvm
PACKAGES := --workspace --exclude steens-plugin
else
FLAGS += --features llvm-$(LLVM)
PACKAGES := --workspace --exclude steens-python
endif
STEENS := $(CURDIR)/$(TARGET)/release/steens-llvm
PLUGIN := $(CURDIR)/$(TARGET)/release/libsteens_plugin.so
NEED := scripts/need.sh
TOOLS := $(TARGET)/tools
export LLVM STEENS PLUGIN TOOLS

.PHONY: demo build install plugin wheel test test-wheel lint fuzz corpus projects bench bench-capture bench-checked bench-large bench-library precision lifetimes soundness stack plugin-proof

demo: build
	$(STEENS) examples/demo.c
	@echo
	$(STEENS) why examples/demo.c main:chosen '&main:height'

build:
	@$(NEED) build
	cargo build --release $(FLAGS)

install: build
	install -d $(PREFIX)/bin $(PREFIX)/share/man/man1
	install $(STEENS) $(PREFIX)/bin/
ifeq ($(LLVM),19)
	@# The command hands a job for LLVM to this second build, where the input is too new for LLVM 19.
	if LLVM=22 $(NEED) build; then \
	  $(MAKE) LLVM=22 build && install target/llvm-22/release/steens-llvm $(PREFIX)/bin/steens-llvm-22; \
	else echo "LLVM 22 is missing, so compare, annotate and the like take the output of clang 14 to 19 only." >&2; fi
endif
	$(STEENS) man -o $(PREFIX)/share/man/man1/steens-llvm.1

plugin:
	@$(NEED) build
	cargo build --release $(FLAGS) $(PACKAGES)
ifneq ($(TARGET),target)
	install -D $(PLUGIN) target/release/libsteens_plugin.so
endif

# The Python package, with the command in it. It has no LLVM.
WHEELS := target/wheels
PROFILE := release
wheel:
	@LLVM=none $(NEED) build python && $(NEED) maturin
	cargo build --locked --target-dir target/llvm-none --profile $(PROFILE) --no-default-features --workspace --exclude steens-plugin --bin steens-llvm
	install -Ds target/llvm-none/$(PROFILE:dev=debug)/steens-llvm target/wheel-data/scripts/steens-llvm
	rm -f $(WHEELS)/steens_llvm-*.whl
	$(TOOLS)/maturin/bin/maturin build --locked --target-dir target/llvm-none --profile $(PROFILE) --strip --manifest-path python/Cargo.toml --out $(WHEELS)

test: $(if $(ONLY),,test-wheel)
	@$(NEED) build test qemu
	cargo test $(FLAGS) $(PACKAGES) --no-fail-fast $(ONLY)

test-wheel:
	$(MAKE) wheel PROFILE=dev WHEELS=target/llvm-none/wheels
	scripts/in-wheel.sh target/llvm-none/wheels/*.whl -r python/tests/requirements.txt -- -m pytest -q -p no:cacheprovider $(CURDIR)/python/tests

lint:
	@$(NEED) build lint && $(NEED) ruff
	cargo fmt --all --check
	rustfmt --edition 2024 --check fuzz/fuzz_targets/*.rs
	cargo check $(FLAGS) $(PACKAGES)
	cargo clippy $(FLAGS) $(PACKAGES) --all-targets -- -D warnings
	shellcheck -x .ci/run scripts/*.sh bench/workloads/*.sh
	$(TOOLS)/ruff/bin/ruff check --no-cache scripts bench benches examples python
	mypy --strict --cache-dir $(TARGET)/mypy scripts/*.py bench/workloads/*.py
	mypy --strict --enable-incomplete-feature Unpack --cache-dir $(TARGET)/mypy python/steens_llvm examples/*.py benches/*.py

fuzz:
	@$(NEED) build test
	scripts/fuzz.sh

corpus:
	@$(NEED) build corpus
	scripts/corpus.sh

projects: build
	@$(NEED) corpus
	scripts/corpus-projects.sh

bench-capture: build
	@$(NEED) corpus
	scripts/corpus-projects.sh time

bench-checked: build corpus
	scripts/checked-runs.sh

bench: build corpus projects
	python3 scripts/bench.py corpus shapes cache questions

bench-large: build
	@$(NEED) corpus large
	scripts/corpus-large.sh openssl tinyconfig defconfig
	python3 scripts/bench.py large

bench-library: corpus wheel
	@printf '| from | instructions | analysis | walk | added |\n|---|--:|--:|--:|--:|\n'
	@cargo bench --quiet $(FLAGS) --bench walk corpus/bc/sqlite3-O0.bc
	@scripts/in-wheel.sh $(WHEELS)/*.whl -- $(CURDIR)/benches/walk.py $(CURDIR)/corpus/bc/sqlite3-O0.bc

precision: corpus projects
	python3 scripts/bench.py precision cost contradictions

lifetimes: corpus projects
	python3 scripts/seed_leaks.py
	python3 scripts/seed_frees.py
	python3 scripts/bench.py lifetimes

soundness: corpus projects
	@$(NEED) csmith
	scripts/soundness.sh
	scripts/project-suites.sh
	python3 scripts/typed_programs.py check 0 2000

stack: build
	@$(NEED) test qemu corpus
	scripts/firmware.sh
	python3 scripts/stack_programs.py 0 100 gcc clang-$(LLVM)

plugin-proof: plugin corpus
	@$(NEED) csmith
	scripts/plugin-proof.sh
	python3 scripts/pointer_programs.py prove 0 2000
	python3 scripts/bench.py plugin
