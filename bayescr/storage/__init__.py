"""From a file back to a model or a fit.

A model file and a saved fit both name a family, so opening them needs the families, and this package stands above
those. A family is looked up in a table or given by the user. It is never imported by a name from a file.
"""
