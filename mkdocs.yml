# `make docs` builds this into site/. docs/hooks.py adds the README and each command's help.
site_name: Haggler
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
extra_css: [site.css]
exclude_docs: |
  *.py
  !/examples/**
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
hooks:
  - docs/hooks.py
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            members_order: source
            show_if_no_docstring: true
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            separate_signature: true
            filters: ["!^_"]
nav:
  - Haggler: index.md
  - tutorial.md
  - standing.md
  - replay.md
  - Mechanisms: [contracts.md, rates.md, share.md, auction.md, barter.md, assignment.md, networks.md]
  - Using it: [scenarios.md, formats.md, tables.md, watching.md, extending.md, studies.md, phone.md, guests.md, deployment.md, faults.md]
  - Reference: [commands.md, api.md, protocol.md, glossary.md, upgrading.md]
  - Evidence: [papers.md, performance.md, latency.md, data.md]
  - Maintaining it: [architecture.md, DEVELOPERS.md]
