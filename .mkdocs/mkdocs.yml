site_name: bayesrisk
docs_dir: ../docs
strict: true
theme:
  name: material
  font: false
  features: [navigation.footer, navigation.tabs, content.code.copy]
extra_css: [style.css]
hooks: [formulas.py]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.highlight: {pygments_lang_class: true}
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
            show_labels: false
            separate_signature: true
            show_root_heading: true
            heading_level: 2
nav:
  - Start:
      - Overview: index.md
      - getting-started.md
      - conventions.md
      - from-arch.md
      - limits.md
  - How to:
      - how-to/read-prices.md
      - how-to/forecast.md
      - how-to/fit.md
      - how-to/sample.md
      - how-to/compare.md
      - how-to/backtest.md
      - how-to/portfolios.md
      - how-to/books.md
      - how-to/daily.md
      - how-to/ensembles.md
      - how-to/own-pymc.md
      - how-to/own-parts.md
      - how-to/own-kind.md
  - Models and methods:
      - methods/dynamics.md
      - methods/realised.md
      - methods/families.md
      - methods/estimators.md
      - methods/posteriors.md
      - methods/intervals.md
      - methods/ensembles.md
      - methods/markets.md
      - methods/covariances.md
      - methods/portfolios.md
      - methods/tail-models.md
      - methods/tests.md
      - papers.md
  - API:
      - api/index.md
      - api/results.md
      - api/data.md
      - api/dynamics.md
      - api/families.md
      - api/models.md
      - api/books.md
      - api/evaluation.md
      - api/plots.md
      - api/extending.md
      - api/errors.md
  - Reference:
      - reference/flags.md
      - reference/command.md
      - reference/files.md
      - reference/positions.md
      - reference/data.md
      - reference/saving.md
      - architecture.md
  - Evidence:
      - evidence/published.md
      - evidence/coverage.md
      - evidence/forecasts.md
      - evidence/tests.md
      - evidence/benchmarks.md
      - evidence/conformance.md
