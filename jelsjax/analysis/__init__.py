"""Answers drawn from solved scenarios: sensitivity, plans, surfaces and the checks of the paper."""
