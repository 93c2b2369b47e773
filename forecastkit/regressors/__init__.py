"""From columns and terms to a matrix, and choosing among them."""
