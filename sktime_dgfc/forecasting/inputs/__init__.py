"""Checks on what users pass, and its translation to arrays."""
