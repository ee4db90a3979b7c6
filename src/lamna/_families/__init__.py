"""The model families, which know nothing of one another."""
