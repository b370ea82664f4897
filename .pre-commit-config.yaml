# After `make export`, switch on with `.venv/bin/pre-commit install`.
repos:
  - repo: local
    hooks:
      - id: format
        name: Format notebooks and scripts
        entry: .venv/bin/ruff format --force-exclude
        language: system
        files: \.(ipynb|py)$
      - id: export
        name: Clean the notebooks and export the package
        entry: make --no-print-directory export
        language: system
        files: ^(nbs/.*\.ipynb|qexpbo/.*|settings\.ini)$
        pass_filenames: false
