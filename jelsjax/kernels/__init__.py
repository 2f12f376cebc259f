"""Compile a JAX function once, keep it between runs, and put arrays of any length through it."""
