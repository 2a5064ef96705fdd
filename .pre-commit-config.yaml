# `make hooks` installs these. They run the tools in .venv, so they agree with `make lint`.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: .venv/bin/mypy
        language: system
        files: ^sktime_uc/.*\.py$
        pass_filenames: false
      - id: lint-imports
        name: layers of imports
        entry: .venv/bin/lint-imports --no-cache
        language: system
        files: ^sktime_uc/.*\.py$
        pass_filenames: false
