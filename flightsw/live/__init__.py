"""Flying by the wall clock, with a link to the ground."""
