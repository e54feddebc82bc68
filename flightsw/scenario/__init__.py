"""Scenario files: reading, merging and their schema."""
