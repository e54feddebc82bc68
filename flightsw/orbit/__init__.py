"""Orbits, as flight code sees them."""
