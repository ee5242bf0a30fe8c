site_name: Multiprox
site_description: Optimization you can check
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site_hooks.py]
watch: [README.md]

nav:
  - Home: index.md
  - tutorial.md
  - Solving:
      - problems.md
      - kernels.md
      - checking.md
      - report.md
  - Auditing:
      - auditing.md
      - cvxpy.md
      - semidefinite.md
      - pytest.md
      - scipy.md
      - scikit-learn.md
      - answers.md
      - iterates.md
  - validating-kernels.md
  - conjectures.md
  - Evidence:
      - theory.md
      - experiments.md
      - performance.md
  - Reference:
      - api.md
      - reference.md
      - certificate-format.md
      - conic-format.md
      - architecture.md

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]

markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
