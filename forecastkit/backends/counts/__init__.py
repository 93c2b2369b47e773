"""Intermittent demand: a negative binomial around a smoothed level, and Croston's methods.

A constant marked "by trial" has no derivation. It was set on the business series of
docs/benchmarks.md, which says how, and its comment gives only its purpose.
"""
