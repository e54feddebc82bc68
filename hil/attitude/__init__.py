"""Bodies that turn, their surroundings in low orbit, and their attitude sensors."""
