"""What to run: a base scenario, and the axes that vary it."""
