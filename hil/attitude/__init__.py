"""The rigid body."""
