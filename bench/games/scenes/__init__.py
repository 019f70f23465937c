"""Scenes in which a real network decides, and we know by what."""
