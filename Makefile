# LLVM=19 (the default) reads the bitcode of clang 14 to 19; LLVM=22 that of clang 14 to 22.
# `make install` installs both, as one command.
LLVM ?= 19
PREFIX ?= $(or $(CARGO_HOME),$(HOME)/.cargo)

# Each LLVM has its own build folder, since the two give files of one name.
TARGET := $(if $(filter 19,$(LLVM)),target,target/llvm-$(LLVM))
FLAGS := --locked --target-dir $(TARGET) --no-default-features --features llvm-$(LLVM)
STEENS := $(CURDIR)/$(TARGET)/release/steens-llvm
PLUGIN := $(CURDIR)/$(TARGET)/release/libsteens_plugin.so
NEED := scripts/need.sh
export LLVM STEENS PLUGIN

.PHONY: demo build install plugin test lint corpus projects bench bench-capture bench-checked bench-large precision soundness plugin-proof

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
	@# The command hands what LLVM 19 cannot read to this second build.
	if LLVM=22 $(NEED) build; then \
	  $(MAKE) LLVM=22 build && install target/llvm-22/release/steens-llvm $(PREFIX)/bin/steens-llvm-22; \
	else echo "LLVM 22 is missing, so the installed command reads the output of clang 14 to 19 only." >&2; fi
endif
	$(STEENS) man -o $(PREFIX)/share/man/man1/steens-llvm.1

plugin:
	@$(NEED) build
	cargo build --release $(FLAGS) --workspace
ifneq ($(TARGET),target)
	install -D $(PLUGIN) target/release/libsteens_plugin.so
endif

test:
	@$(NEED) build test
	cargo test $(FLAGS) --workspace --no-fail-fast $(ONLY)

lint:
	@$(NEED) build lint
	cargo fmt --all --check
	cargo check $(FLAGS) --workspace
	cargo clippy $(FLAGS) --workspace --all-targets -- -D warnings
	shellcheck -x .ci/run scripts/*.sh bench/workloads/*.sh
	mypy --strict --cache-dir $(TARGET)/mypy scripts/*.py bench/workloads/*.py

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
	python3 scripts/bench.py corpus shapes cache

bench-large: build
	@$(NEED) corpus large
	scripts/corpus-large.sh openssl tinyconfig defconfig
	python3 scripts/bench.py large

precision: corpus projects
	python3 scripts/bench.py precision cost contradictions
	python3 scripts/seed_leaks.py

soundness: corpus projects
	@$(NEED) csmith
	scripts/soundness.sh
	scripts/project-suites.sh
	python3 scripts/typed_programs.py check 0 2000

plugin-proof: plugin corpus
	@$(NEED) csmith
	scripts/plugin-proof.sh
	python3 scripts/pointer_programs.py prove 0 2000
	python3 scripts/bench.py plugin
