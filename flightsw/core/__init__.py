"""The block engine: declarations, wiring, stepping and the fault model."""
