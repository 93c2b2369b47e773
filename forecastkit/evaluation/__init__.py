"""Several fits of one series: identification, backtests and comparisons."""
