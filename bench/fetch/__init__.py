"""python -m bench.data fetch: download what the paper's experiments need, where no registration is required."""
