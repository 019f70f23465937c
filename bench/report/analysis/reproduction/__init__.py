"""Our results against the authors': first the set-up of each sample, then its scores. No model runs here."""
