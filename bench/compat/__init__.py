"""Keeps every released name working. `table` says where each is now, and `hook` serves it. No layer imports this."""
