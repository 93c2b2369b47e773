"""Exponential smoothing, whole: the adapters, the likelihood, the search and the forecast."""
