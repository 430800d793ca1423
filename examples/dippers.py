"""Did floods kill dippers? The analysis of Lebreton et al. (1992), with the data of Marzolin (1988)."""

import bayescr as cr

dippers = cr.datasets.load("dippers")
print(dippers.tests(by="group"))

model = cr.CJS(dippers, covariates={"time": [1, 2, 3, 4, 5, 6], "flood": [0, 1, 1, 0, 0, 0]})
candidates = {"phi": ["~ 1", "~ group", "~ time", "~ flood"], "p": ["~ 1", "~ group", "~ time"]}
results = cr.fit_candidates(model, candidates, method="mle", executor="serial")
ranking = cr.compare(results, ic="aicc")
print(ranking)

print(results[ranking.index[0]].contrast("phi", flood=[1, 0]))
averaged = cr.average(results)
print(averaged.table("phi"))
cr.save_plot(averaged.plot_parameter("phi", "time"), "dippers.png")
