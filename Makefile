PYTHON ?= python3
TORCH_INDEX ?= https://download.pytorch.org/whl/cpu
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt --editable
INSTALL_TORCH := $(BIN)/pip install --quiet --constraint constraints.txt --no-deps torch

.PHONY: demo test test-clients check docs leaderboard

demo: .venv/core
	$(BIN)/raycar demo

test: .venv/dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile

test-clients: .venv/dev .venv/rclpy/ready
	$(BIN)/pytest -m clients

check: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

leaderboard: .venv/core
	$(BIN)/python -m benchmarks.leaderboard

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/core: pyproject.toml | $(BIN)/pip
	$(INSTALL) .
	touch $@

.venv/docs: pyproject.toml | $(BIN)/pip
	$(INSTALL) '.[docs]'
	touch $@ .venv/core

# On Linux, PyPI's PyTorch brings gigabytes of CUDA. Take one that is at hand, or else a CPU build.
.venv/dev: pyproject.toml constraints.txt | $(BIN)/pip
ifeq ($(shell uname),Linux)
	$(INSTALL_TORCH) --no-index 2>/dev/null || $(INSTALL_TORCH) --index-url $(TORCH_INDEX)
endif
	$(INSTALL) '.[dev]'
	touch $@ .venv/core .venv/docs

.venv/rclpy/ready: $(addprefix tests/ros/rclpy_client/,install requirements.txt CMakeLists.txt)
	PYTHON=$(PYTHON) tests/ros/rclpy_client/install .venv/rclpy
	touch $@
