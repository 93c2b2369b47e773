"""Figures from plain frames, in matplotlib."""
