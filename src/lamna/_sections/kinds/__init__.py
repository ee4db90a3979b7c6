"""lamna's own sections, none of which imports another."""
