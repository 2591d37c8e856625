"""Between a series' values and its latents."""
