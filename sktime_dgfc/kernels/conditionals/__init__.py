"""The conditionals of the paper's Algorithm 3."""
