"""Moves that keep the ranks and the posterior, and speed up mixing."""
