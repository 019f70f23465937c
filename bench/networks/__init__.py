"""From a name or a file to a network that runs."""
