site_name: tfsig-gym
site_description: Fast Gymnasium environments for traffic signal control
strict: true
use_directory_urls: false  # so that the site opens from a folder, with no server
hooks: [manual/hooks.py]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
  palette: {primary: blue grey, accent: teal}
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., agents]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            docstring_style: google
            docstring_options: {warnings: false}
nav:
  - Start:
      - index.md
      - How an env works: envs.md
      - glossary.md
  - How to:
      - Score a controller: benchmarking.md
      - Train: training.md
      - Use Stable-Baselines3: sb3.md
      - Bring your own algorithm: own-algorithm.md
      - Test generalisation: generalisation.md
      - Describe a junction: scenarios.md
      - Start from traffic counts: counts.md
      - Get an engineer's report: engineers-report.md
      - Check on SUMO: sumo.md
      - Run your SUMO network: sumo-networks.md
      - Train on a real network: link-model.md
      - Write and read fuzzy rules: fuzzy.md
      - Draw pictures: pictures.md
  - Environments:
      - Isolated: isolated.md
      - Arterial: arterial.md
      - TransitPriority: transit-priority.md
      - MixedCorridor: mixed-corridor.md
      - LeftTurnPair: left-turn-pair.md
      - Pedestrian: pedestrian.md
      - Network: network.md
  - Results:
      - leaderboard.md
      - reproduction.md
      - Fitting the papers' inputs: fitting.md
      - Agreement with SUMO: sumo-agreement.md
      - performance.md
  - Reference:
      - commands.md
      - api.md
      - The cell model: mctm.md
      - Actuated control: actuated.md
      - GARIC: garic.md
      - architecture.md
      - papers.md
      - Contributing: CONTRIBUTING.md
