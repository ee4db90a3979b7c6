"""Checks on a fit of any family, through the methods of `Fit`."""
