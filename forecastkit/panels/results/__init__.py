"""What a panel gives back: something `per_series`, such as a `forecast`, with its `scoring`."""
