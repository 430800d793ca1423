"""From formulas, links and priors to tables of probabilities.

A parameter such as phi is a table, with a cell for each combination of the things on which it depends. This package
lays out the cells, gives coefficients to those that are to be estimated, and records the arithmetic from coefficients
to cells and to the prior density. It knows nothing of the likelihood. Read the files in this order:

1. What users write: `spec`, `formula` with `curves` and `bases`, `priors`, `covariates`.
2. How arithmetic is recorded: `tape`.
3. Tables: `axes`, `cells`, and `variables`, which looks up a formula's names in each cell, with `elapsed`
   and `missing`.
4. From coefficients to cells: `links`, `design`, `random_terms`, and the schemes in `own_values` and `regression`.
5. Parameters: `estimated`, `shares`, `derived`; and `new_rows`, which carries a formula to values that the data lack.
6. The pooled default prior: `prior_terms`, `effects`, `time_unit`, `parameter_prior`, `pooled_values`, `pooled_shares`.
7. All of a model's parameters: `parameter_set`, `joint_prior`, `layout` with `names`, and `collection`.

`population` stands apart. It holds the priors on N, which has no formula.
"""
