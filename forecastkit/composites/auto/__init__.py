"""`Auto`: which models to combine, and intervals that allow for their being wrong."""
