"""How the population changes, and where its animals were.

`growth` and `forecast` start from abundance, which is conditional on the histories. `expectations` has the values that
MARK derives from the parameters alone. `paths` follows single animals.
"""
