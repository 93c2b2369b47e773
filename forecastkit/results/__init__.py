"""What comes back: the forecast, its criteria and diagnostics, and their words."""
