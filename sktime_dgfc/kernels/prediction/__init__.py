"""Keeping draws, and forecasting from them."""
