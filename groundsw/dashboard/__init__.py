"""Read-only live plots in a browser."""
