"""Models turn a sample into a game. Torch is imported only once a network has to run."""
