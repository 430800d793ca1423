"""Many fits at once: sets of candidate models, and simulation studies.

`one_fit` is the task that a worker runs, and `candidates` runs it for each of a set of formulas. For simulation
studies, read `replicates`, which simulates and scores one data set; then `study`, which runs them all and tabulates the
errors; and last `directory`, which keeps finished replicates on disk. The workers themselves are in `parallel`.
"""
