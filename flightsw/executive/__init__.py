"""The executive: modes, commands, parameters, sequences and fault injection. It acts between cycles."""
