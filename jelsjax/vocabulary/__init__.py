"""The names that every layer shares: parameters, results, errors. Standard library only."""
