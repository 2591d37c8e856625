"""A second opinion on rows shorter than a day: a regression for each step ahead."""
