"""From users' files to checked tables."""
