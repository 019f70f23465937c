"""The harness from Python: `bench.evaluate` and `bench.load`."""
