"""The production model in continuous time, as in SPiCT."""
