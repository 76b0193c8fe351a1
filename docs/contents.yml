root: README
subtrees:
  - caption: Start
    entries:
      - {file: notebooks/01-first-analysis, title: Tutorial}
      - {file: docs/which-method, title: Choosing a method}
      - file: notebooks/README
        entries:
          - glob: notebooks/0[2-9]-*
          - glob: notebooks/1*
  - caption: How to
    entries:
      - file: docs/data
      - file: docs/published
      - file: docs/reared
      - file: docs/results
      - file: docs/pooling
      - file: docs/models
      - file: docs/studies
  - caption: Model cards
    entries:
      - file: models/vertical/README
      - file: models/survey/README
      - file: models/cohort/README
      - file: models/ruesink/README
      - file: models/lefkovitch/README
      - file: models/lifetable/README
      - {file: models/twosex/README, title: Two-sex life table}
      - file: models/catchcurve/README
  - caption: Look up
    entries:
      - file: docs/reference
        entries:
          - file: docs/api
          - file: docs/commands
      - file: docs/flags
      - file: docs/glossary
      - file: docs/comparison
      - file: docs/performance
      - file: docs/references
      - file: CHANGELOG
  - caption: For maintainers
    entries:
      - file: CONTRIBUTING
      - file: docs/architecture
