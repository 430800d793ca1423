"""A covariate that no formula uses must stay in the simulated data, unrelated to the histories."""

import pandas as pd
from scipy import stats

import bayescr as cr


def test_each_sort_of_animal_keeps_its_releases():
    design = cr.Captures.design(5, releases=30, covariates={"sex": ["f", "m"]})
    frame = cr.CJS(design).simulate({"phi": 0.8, "p": 0.5}, random_seed=1).to_frame()
    released = pd.crosstab(frame["ch"].str.index("1"), frame["sex"])
    assert released.to_numpy().tolist() == [[30, 30]] * 4


def test_a_population_has_the_data_s_proportions_whatever_its_classes():
    data = cr.Captures.from_histories(["110", "011", "100"], [10, 20, 10], covariates={"site": ["a", "b", "c"]})
    model = cr.Closed(data, mixtures=2)
    frame = model.simulate({"pi": 0.5, "p": [0.2, 0.9]}, N=8000, random_seed=1).to_frame()
    counts = frame["site"].value_counts().sort_index()
    assert stats.chisquare(counts, [share * len(frame) for share in (0.25, 0.5, 0.25)]).pvalue > 0.001
    assert stats.chi2_contingency(pd.crosstab(frame["ch"], frame["site"])).pvalue > 0.001
