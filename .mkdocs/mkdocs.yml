site_name: bayesrisk
docs_dir: ../docs
strict: true
theme:
  name: material
  font: false
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [formulas.py, public_members.py]
            docstring_style: numpy
            docstring_options: {warnings: false}
            docstring_section_style: list
            filters: ["!^_"]
            show_bases: false
            show_source: false
            show_root_heading: true
            heading_level: 2
nav:
  - index.md
  - conventions.md
  - from-arch.md
  - Models:
      - ensembles.md
      - markets.md
      - models.md
      - dynamics.md
      - realised.md
      - families.md
      - many-assets.md
      - books.md
      - copulas.md
      - tail-models.md
  - Your own:
      - own-models.md
      - own-family.md
      - own-dynamics.md
      - own-kind.md
      - conformance.md
  - Estimation:
      - fitting.md
      - posteriors.md
      - stationarity.md
      - comparing.md
      - diagnostics.md
  - Risk:
      - risk.md
      - dates.md
      - gaps.md
      - intervals.md
      - portfolios.md
      - desk.md
      - real-books.md
      - evaluation.md
  - command.md
  - Files:
      - files.md
      - positions.md
      - saving.md
      - caches.md
  - validation.md
  - benchmarks.md
  - limits.md
  - architecture.md
  - api.md
