"""Choose the samples, compute what the store lacks, and score it."""
