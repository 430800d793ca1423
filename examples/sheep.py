"""Do heavier Soay sheep survive better? Give it the St Kilda Soay sheep project's table of id, year and weight."""

import sys

import pandas as pd

import bayescr as cr

captures = pd.read_csv(sys.argv[1]).dropna(subset="weight")  # a sheep was caught if it was weighed
sheep = cr.read(captures, id="id", time="year", covariates=["weight"], changes="first")
print(sheep.tests())

# The weight is that at first capture, so it has one curve for the year after, and another for later years.
phi = "~ I(age == 0) + s(weight):I(age == 0) + (1|time)"
fit = cr.CJS(sheep, phi=phi, p="~ just_caught + (1|time)").fit(random_seed=1)
print(cr.table(fit.predict("phi", weight=[10, 15, 20, 25], age=0)))
print(fit.contrast("phi", weight=[20, 10], age=0))
cr.save_plot(fit.plot_parameter("phi", "weight", age=0), "sheep.png")
fit.report("sheep.html")
