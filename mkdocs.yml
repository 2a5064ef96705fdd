site_name: sktime_uc
theme:
  name: material
  font: false
markdown_extensions:
  - pymdownx.superfences
  - tables
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options:
              warn_unknown_params: false
              warn_missing_types: false
            show_source: false
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            inherited_members: true
nav:
  - index.md
  - models.md
  - forecasting.md
  - data.md
  - panels.md
  - estimation.md
  - speed.md
  - architecture.md
  - api.md
