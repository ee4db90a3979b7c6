"""The surplus production model and its projections."""
