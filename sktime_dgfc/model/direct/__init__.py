"""A second opinion on long seasonal histories: a regression for each step ahead."""
