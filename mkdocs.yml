site_name: fpfbench
site_description: Monte-Carlo benchmarks for nonlinear filters
site_dir: build/site
strict: true
# The site is read from disk, where a folder's link does not open its index.
use_directory_urls: false

theme:
  name: material
  font: false  # Web fonts would need the network.
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra:
  generator: false
extra_css: [theme/manual.css]
hooks: [docs/theme/mathematics.py, docs/theme/outside_links.py, docs/theme/offline_search.py]
exclude_docs: |
  theme/*.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The anchors that GitHub makes, so that one link serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search:
      separator: '[\s\-–.,:;=()\[\]"/]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Overview: index.md
  - install.md
  - Tutorials:
      - tutorials/reproduce.md
      - tutorials/write-a-filter.md
      - tutorials/model-and-data.md
  - Your own work:
      - enter.md
      - plugins.md
      - your-model.md
      - your-data.md
  - Running a study:
      - suites.md
      - tuning.md
      - cluster.md
      - store.md
  - From results to a paper:
      - reports.md
      - figures.md
      - statistics.md
      - claims.md
  - Problems and scores:
      - models.md
      - references.md
      - metrics.md
  - Methods:
      - filters.md
      - gains.md
      - quantile-flow.md
      - ensemble-filters.md
      - transport-filters.md
      - weighted-filters.md
      - path-integral.md
      - gaussian-filters.md
  - What was measured:
      - leaderboard.md
      - results.md
      - differences.md
      - performance.md
  - Reference:
      - glossary.md
      - api/functions.md
      - api/filters.md
      - api/gains.md
      - api/models.md
      - api/metrics.md
  - The project:
      - contributing.md
      - architecture.md
