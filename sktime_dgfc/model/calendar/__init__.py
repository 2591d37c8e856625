"""Rows on the wall clock: their phases, dates and opening hours."""
