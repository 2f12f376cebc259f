"""Answers drawn from solved scenarios: sensitivity, regret, plans, frontiers and surfaces."""
