# The linters are those of .venv, so that a commit is held to the same versions as `make lint`.
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff and mypy
        entry: make lint
        language: system
        types: [python]
        pass_filenames: false
