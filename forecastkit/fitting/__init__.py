"""The one path from a spec and data to a fitted model."""
