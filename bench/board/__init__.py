"""The suite, its entries and their board."""
