"""Models made of other specs."""
