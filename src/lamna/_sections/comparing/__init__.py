"""Stored results, each set against an older one."""
