"""Declarations: what a model is, with nothing of how it is fitted."""
