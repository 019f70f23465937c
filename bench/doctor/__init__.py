"""python -m bench.doctor: check that this machine gives the right numbers."""
