"""What ``AutoDGFCForecaster`` decides for the user."""
