"""Chips and pins. After start-up, nothing here allocates or uses a float."""
