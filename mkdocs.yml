site_name: omfl-gym
site_description: Gymnasium environments for online mobile facility location
use_directory_urls: false  # so that site/index.html opens without a server

theme:
  name: material
  font: false  # it would come from the network
  features: [navigation.sections, navigation.footer, content.code.copy]
extra:
  generator: false
extra_css: [style.css]

nav:
  - index.md
  - Begin here: [concepts.md, recipes.md, scenarios.md, glossary.md]
  - Use:
      - environments.md
      - views.md
      - agents.md
      - training.md
      - scoring.md
      - data.md
      - worst-case.md
      - extending.md
      - libraries.md
  - Evidence: [results.md, speed.md, paper.md]
  - API: [api/environments.md, api/requests.md, api/data.md, api/agents.md]
  - architecture.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., agents]
          options:
            docstring_section_style: list
            docstring_options: {warn_unknown_params: false, returns_multiple_items: false}
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
