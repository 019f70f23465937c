"""From a sample to ν, with a file for each kind of game. Torch is imported only once a network has to run."""
