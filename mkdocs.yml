site_name: lamna
hooks: [docs/site.py]
exclude_docs: "*.py"
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            show_root_heading: true
            show_source: false
            inherited_members: [fit, retrospective, replace, summary, series, models, draws]
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
nav:
  - Start: index.md
  - Files: [files.md, exports.md, output.md, report.md]
  - Models: [survey.md, production.md, default-model.md, continuous.md, ensembles.md, life-history.md]
  - Advice: [advice.md, management.md, comparing.md, stocks.md]
  - Coming from: [from-rema.md, from-jabba.md, from-spict.md, from-r.md]
  - Methods: [checks.md, equations.md, sampling.md, validation.md, computing.md]
  - Python: [api.md, reference.md, development.md]
