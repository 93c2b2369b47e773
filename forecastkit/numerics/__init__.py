"""What the families share: the optimiser, seasons, differencing and gaps."""
