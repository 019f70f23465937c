"""Tables, figures and the page. The report reads the store and never runs a model."""
