# `mkdocs serve` shows the manual, and `mkdocs build --strict` writes it to site/. Both need the extra `docs`.
site_name: sbb-lrqc
site_description: Proven global optima of AC optimal power flow
use_directory_urls: false # so that the links work in a folder too, without a server

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Method: method.md
  - Guides:
      - Solving: solving.md
      - Studies: studies.md
      - Controls: controls.md
      - Tightening: tightening.md
      - Pyomo: pyomo.md
      - Cluster: cluster.md
      - Checkpoints: checkpoints.md
  - Reference:
      - Commands: options.md
      - Python: reference.md
      - Results: results.md
      - Formats: formats.md
      - Shipped cases: instances.md
  - Proofs:
      - Problem: problem.md
      - Guarantees: guarantees.md
      - Certificates: certificates.md
      - Mathematics: mathematics.md
  - Project:
      - Benchmarks: benchmarks.md
      - Paper: paper.md
      - Architecture: architecture.md

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

# The site loads nothing from other hosts. Web fonts would, and so would a `repo_url`.
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra_css: [site.css]

markdown_extensions:
  - toc: { permalink: true }
  - pymdownx.highlight
  - pymdownx.superfences

hooks: [scripts/docs/hooks.py]
watch: [README.md, instances/README.md, sbb_lrqc]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [scripts/docs/defaults.py]
            docstring_style: google
            docstring_options: { warn_missing_types: false }
            docstring_section_style: list
            heading_level: 3
            separate_signature: true
            line_length: 88
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
