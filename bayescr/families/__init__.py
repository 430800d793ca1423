"""The model families. Each declares its parameters and the life of one animal."""
