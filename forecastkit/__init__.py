"""Classical forecasting with one result type."""
