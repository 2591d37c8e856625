"""A small pretrained network that gives quantiles: what it reads, and its forward pass."""
