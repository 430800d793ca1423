"""The calls that made the directories in kept/. Never change them; add new ones."""

import bayescr as cr


def by_nuts(directory, replicates, **priors):
    truth = cr.Closed(cr.Captures.design(12), p="~ time", **priors)
    models = {"by time": {}, "constant": {"p": "~ 1"}}
    settings = {"draws": 500, "tune": 300, "chains": 1}
    return _study(truth, {"p": 0.04}, 150, directory, replicates, models=models, method="nuts", **settings)


def by_mle_with_losses(directory, replicates):
    data = cr.Captures.from_histories(["1100", "0110", "1000", "0011", "0100", "0101"], [-9, -8, 30, -7, 25, 6])
    return _study(cr.Closed(data), {"p": 0.3}, 100, directory, replicates)


def _study(truth, values, size, directory, replicates, **options):
    options |= {"executor": "serial", "summarise": False}
    return cr.study(truth, values, size, replicates=replicates, directory=directory, **options)
