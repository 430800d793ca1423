"""From a compiled model to draws, or to a maximum."""
