"""Labels at a regular step, and series on them."""
