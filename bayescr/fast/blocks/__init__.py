"""The likelihood for histories that can share no work, computed side by side with vector instructions.

With an individual covariate, every animal has its own probabilities, so a circuit has nothing to share. Here the
histories are sorted into *blocks* of 16 that are much alike. A block runs one circuit on *batches*, which hold one
number for each of its histories. Where they show different events, the circuit has every way, and *masks* of 0 and 1
pick each history's own.

`functions` has exp and log for the numbers of `fast.batch`. `layout` writes each block's circuit. `links` finds the
part of a program that differs between animals, so that it too runs on batches. `network` packs both into tables, and
`kernels` runs them.
"""
