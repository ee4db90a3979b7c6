"""The random-effects survey model."""
