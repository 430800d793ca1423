"""From formulas, links and priors to tables of probabilities."""
