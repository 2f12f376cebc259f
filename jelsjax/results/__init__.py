"""Results as Datasets, and as the files that hold them."""
