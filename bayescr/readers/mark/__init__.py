"""MARK's .inp files, and E-SURGE's headed format.

`mark` reads both. `mark_header` reads what an .inp file declares above its histories, and `pairs` tells when histories
look like MARK's live-dead pairs.
"""
