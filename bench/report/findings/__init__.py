"""What the scores say, in sentences and in tables that compare."""
