"""Answers as files.

`page.py` writes the HTML report, from the sentences of `answer.py` and `methods.py` and the pieces of `html.py`.
`folder.py` writes the tables that the command line leaves, and `saving.py` the saved fit.
`declaration.py` writes a model as the plain table that a model file and a saved fit both hold. Opening them again needs
the families, so that is done in `storage`.
"""
