# make docs builds the manual into outputs/site.
site_name: shapbpt-bench
docs_dir: ../docs
site_dir: ../outputs/site
use_directory_urls: false  # so that it opens from the disk

theme:
  name: material
  font: false  # or each page would ask Google for one
  features: [navigation.sections, content.code.copy]

extra_css: [site.css]
hooks: [docs_site.py]
not_in_nav: source/
markdown_extensions: [tables, pymdownx.superfences, pymdownx.highlight, {toc: {permalink: true, toc_depth: 3}}]
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [..]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            show_signature_annotations: true
            separate_signature: true
            line_length: 100
            merge_init_into_class: true
            members_order: source
            inherited_members: [__call__]
            filters: ["!^_", "^__call__$"]
            docstring_options: {returns_multiple_items: false, returns_named_value: false}
