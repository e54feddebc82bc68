"""Reaction wheels: laws, allocation, motor drive, tachometers and the board."""
