"""Parts that several figures share, and the figures that span sections."""
