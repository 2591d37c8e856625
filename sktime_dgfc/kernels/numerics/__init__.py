"""Small matrices, random variates and the stationary covariance."""
