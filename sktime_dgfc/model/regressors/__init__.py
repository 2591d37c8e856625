"""From a calendar and X to the columns of a regression."""
