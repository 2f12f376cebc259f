"""Grid, bounds, Newton and the paper's procedure: arrays in, arrays out."""
