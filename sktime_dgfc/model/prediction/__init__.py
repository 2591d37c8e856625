"""What follows from a fit: paths, fitted values, components and summaries."""
