"""Run a network on masked images."""
