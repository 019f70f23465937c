"""The harness from Python: `bench.attribute`, `bench.evaluate` and `bench.load`."""
