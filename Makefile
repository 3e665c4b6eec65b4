# A thin front for CMake. Each target first installs the packages that it lacks, and says so.
#
#   make          build/opsdp and libopsdp       make test     all tests
#   make demo     learn to cross a frozen pond   make lint     format and static checks
#   make install  into PREFIX                    make bench    build the benchmarks and examples

BUILD ?= build
PREFIX ?= /usr/local
VENV ?= .venv
JOBS ?= $(shell nproc)
CMAKE_FLAGS ?=

MAKEFLAGS += --no-print-directory
CONFIGURE = cmake -S . -B $(BUILD) --log-level=WARNING $(CMAKE_FLAGS)
COMPILE = cmake --build $(BUILD) --parallel $(JOBS)
PYTEST = $(VENV)/bin/python -m pytest -q --numprocesses $(JOBS) --maxprocesses 4
EVERYTHING = -DOPSDP_TESTS=ON -DOPSDP_BENCH=ON -DOPSDP_PYTHON=ON
export JOBS

.PHONY: all demo install bench test lint clean
.NOTPARALLEL:

all:
	@scripts/install-packages build
	@$(CONFIGURE)
	@$(COMPILE)

demo: all
	@examples/demo.sh $(BUILD)

install: all
	cmake --install $(BUILD) --prefix "$(PREFIX)"
	@[ -n "$(DESTDIR)" ] || [ "$$(id -u)" != 0 ] || ldconfig

bench:
	@scripts/install-packages bench
	@$(CONFIGURE) -DOPSDP_BENCH=ON
	@$(COMPILE)
	@echo "The benchmark programs are in $(BUILD)/bench, and the scripts in bench."

test: packages-test $(VENV)/ready
	@$(CONFIGURE) $(EVERYTHING)
	@$(COMPILE)
	cd $(BUILD) && ctest --output-on-failure --parallel $(JOBS)
	OPSDP_BUILD=$(BUILD) $(PYTEST) tests/cli
	PYTHONPATH=$(abspath $(BUILD))/python $(PYTEST) tests/python

lint: packages-lint $(VENV)/ready
	@$(CONFIGURE) $(EVERYTHING)
	@scripts/lint $(BUILD) $(VENV)

packages-%:
	@scripts/install-packages $*

$(VENV)/ready: pyproject.toml
	@scripts/install-python-tools $(VENV)
	@touch $@

clean:
	rm -rf $(BUILD)
