"""Run a scenario or a study: in chunks, on local cores and devices, or on a cluster."""
