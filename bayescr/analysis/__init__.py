"""From draws or a maximum to answers.

`Estimates` is a set of parameter values from which abundance and the like follow. A posterior, a maximum and a
bootstrap are each one, so every answer is written once. The subpackages hold what belongs to one of them, the
predictive checks, and identifiability. All of it takes a `CompiledModel`, and returns labelled arrays and tables.
"""
