"""From a wheel bench's excitation to its motors' parameters, as a scenario file and a plot."""
