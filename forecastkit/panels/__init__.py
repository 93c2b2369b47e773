"""Many series at once, on one core, several, or a cluster."""
