"""Models whose states and events the user writes, as matrices.

`patterns` reads and checks the matrices, `steps` turns each into parameters and a part of a life, and `multievent` is
the family.
"""
