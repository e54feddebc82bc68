"""The ground station: it archives what flights send, then publishes it, and carries commands up."""
