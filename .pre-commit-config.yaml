# `pre-commit install` makes git run Ruff before each commit. It is the Ruff of the group `lint`, as in `.ci/run`.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: uv run --only-group lint ruff check --fix --force-exclude
        language: system
        types_or: [python, pyi]
      - id: ruff-format
        name: ruff format
        entry: uv run --only-group lint ruff format --force-exclude
        language: system
        types_or: [python, pyi]
