PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test test-clients check leaderboard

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

leaderboard: .venv/core
	$(BIN)/python -m benchmarks.leaderboard

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/core: pyproject.toml | $(BIN)/pip
	$(INSTALL) .
	touch $@

.venv/dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[dev]'
	touch $@ .venv/core

.venv/rclpy/ready: $(addprefix tests/ros/rclpy_client/,install requirements.txt CMakeLists.txt)
	PYTHON=$(PYTHON) tests/ros/rclpy_client/install .venv/rclpy
	touch $@
