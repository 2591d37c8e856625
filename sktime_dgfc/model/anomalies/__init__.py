"""Cells that are not evidence of a series' usual course, and their return in the future."""
