"""What all plants share: the integrator and gravity."""
