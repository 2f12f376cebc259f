"""From input names to the solver's arrays, and back to result names."""
