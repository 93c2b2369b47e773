"""ARIMA, whole: the adapters, the likelihood, and the search for orders."""
