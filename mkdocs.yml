site_name: raycar_gym
site_description: A Gymnasium environment for driving by range sensing
site_dir: build/site
use_directory_urls: false # so that the built pages open from the disk too
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
exclude_docs: | # the notebook trains into runs/
  /tools/
  /runs/

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default }
    - { media: "(prefers-color-scheme: dark)", scheme: slate }

markdown_extensions:
  - toc: { permalink: true }
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: mermaid
          class: mermaid
          format: !!python/name:pymdownx.superfences.fence_code_format

hooks:
  - docs/tools/project_files.py
  - docs/tools/python_reference.py
  - docs/tools/command_reference.py

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: google
            docstring_section_style: list
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              # It takes the fields of a settings class for unknown. tests/test_docstrings.py checks.
              warn_unknown_params: false
              warn_missing_types: false
            extensions: [docs/tools/made_properties.py]
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Get going:
      - install.md
      - tutorial-first-agent.md
      - tutorial-own-car.md
      - f1tenth-gym.md
      - migrating.md
      - Examples: project/examples/index.md
  - Set up an env: [envs.md, car.md, fitting.md, tracks.md, maps.md, racing.md]
  - Sense: [observations.md, rays.md, depth-row.md, cameras.md, visibility.md]
  - Drive and learn:
      - drivers.md
      - robust.md
      - evaluation.md
      - training.md
      - leagues.md
      - camera-training.md
      - libraries.md
      - models.md
      - rollouts.md
      - viewer.md
      - real-car.md
      - ros.md
  - Compare: [leaderboard.md, throughput.md, scaling.md]
  - Reference:
      - Overview: reference.md
      - reference/commands.md
      - reference/envs.md
      - reference/raycar_gym.md
      - reference/results.md
      - reference/raycar_gym.rays.md
      - reference/raycar_gym.sensors.visibility.md
      - reference/raycar_gym.f1tenth.md
  - Change it: [architecture.md, project/CONTRIBUTING.md]
