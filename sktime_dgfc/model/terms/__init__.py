"""The kinds of regressor, a file each, and the design that stacks them."""
