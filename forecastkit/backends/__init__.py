"""One small adapter for each family: float arrays in, a fit and a distribution out."""
