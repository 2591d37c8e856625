"""Cells that are not evidence of a series' usual course."""
