"""Compose a config, and check it."""
