"""E8, the user study: its questionnaire and the reading of its answers."""
