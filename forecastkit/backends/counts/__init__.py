"""Slow sellers: a negative binomial around a smoothed level, and Croston's methods."""
