site_name: analytic-vs-search
# `make docs` copies the pages there, with the reports and examples that they link to.
docs_dir: build/pages
site_dir: build/site
use_directory_urls: false
strict: true
validation:
  links: { anchors: warn, unrecognized_links: warn }
not_in_nav: reports/
theme:
  name: readthedocs
  highlightjs: false
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            force_inspection: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            heading_level: 3
            filters: ["!^_"]
nav:
  - README.md
  - docs/tables.md
  - docs/trees.md
  - docs/forecast.md
  - docs/penalty.md
  - docs/models.md
  - docs/pytorch.md
  - docs/objectives.md
  - docs/options.md
  - docs/plugins.md
  - docs/output.md
  - docs/method.md
  - docs/interval.md
  - docs/scaling.md
  - docs/measurements.md
  - docs/reference.md
  - docs/glossary.md
  - docs/upgrading.md
  - CONTRIBUTING.md
  - docs/development.md
