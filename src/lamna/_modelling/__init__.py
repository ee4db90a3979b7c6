"""What every model family shares: models, fits, ensembles, peels and stock status."""
