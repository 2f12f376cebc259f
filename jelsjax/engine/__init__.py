"""Designs, chunks, Datasets, stores and clusters: the only way from names to arrays and back."""
