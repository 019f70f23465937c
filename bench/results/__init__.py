"""The store, and the reading of results from it or from a CSV file."""
