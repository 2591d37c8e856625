"""Experts, whose quantiles are pooled with those of the models' own paths."""
