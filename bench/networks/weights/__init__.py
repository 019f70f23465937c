"""Read a file of weights, and fit it to a network."""
