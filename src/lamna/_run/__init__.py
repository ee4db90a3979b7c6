"""A whole run: from a TOML file to a result, and from a result to a folder of files."""
