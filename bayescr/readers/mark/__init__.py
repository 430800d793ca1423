"""MARK's .inp files, and E-SURGE's headed format."""
