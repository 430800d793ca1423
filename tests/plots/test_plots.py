"""Figures show the numbers that they should, under the data's own labels."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import fit, simulated

import bayescr as cr

pytestmark = pytest.mark.usefixtures("close_figures")


@pytest.fixture(scope="module")
def result():
    design = cr.Captures.design(periods={2014: 3, 2015: 4}, states=["old", "new"])
    model = cr.MultiPeriodStopover(
        design,
        beta=cr.LogisticCurve("~ period"),
        phi="~ Age",
        p="~ rain + state",
        covariates={"time": [1, 2, 3, 4], "rain": [0, 5, 2.5, 9]},
    )
    return fit(
        simulated(
            model,
            {
                "r": 0.5,
                "s": 0.8,
                "beta_intercept": -2,
                "beta_slope": 1.5,
                "phi": 0.8,
                "p": 0.6,
                "alpha": 0.5,
                "psi": 0.5,
            },
            200,
        )
    )


def ticks(ax):
    return [label.get_text() for label in ax.get_xticklabels()]


def median(array):
    return array.median(["chain", "draw"]).values


def test_abundance(result):
    ax = result.plot_abundance("period")
    assert ticks(ax) == ["2014", "2015"] and [bar.get_height() for bar in ax.patches] == [
        result.model.data.select(period=year).n_animals for year in (2014, 2015)
    ]
    np.testing.assert_allclose(ax.lines[0].get_ydata(), median(result.abundance("period")))
    given = plt.subplots(2)[1]
    assert list(result.plot_abundance(axes=given)) == list(given) and given[1].get_title("left") == "state new"
    np.testing.assert_allclose(given[1].lines[0].get_ydata(), median(result.abundance().sel(state="new"))[:3])


def test_parameters(result):
    np.testing.assert_allclose(result.plot_parameter("phi").lines[0].get_ydata(), median(result.parameter("phi")))
    rain, curve = result.plot_parameter("p", "rain").lines[0].get_data()
    np.testing.assert_allclose(curve[[0, -1]], median(result.parameter("p").sel(state="old", time=[1, 4])))
    assert rain[[0, -1]].tolist() == [0, 9]
    assert ticks(result.plot_parameter("p", "state")) == ["old", "new"] and ticks(result.plot_parameter("s")) == ["s"]
    with pytest.raises(cr.ModelError, match="does not vary with 'period'"):
        result.plot_parameter("phi", "period")


def test_curves_and_transitions(result):
    np.testing.assert_allclose(
        result.plot_arrival().lines[1].get_ydata(), median(result.posterior["beta"].sel(period=2015).cumsum("time"))
    )
    np.testing.assert_allclose(
        result.plot_retention().lines[0].get_ydata(), [1, *median(result.parameter("phi").cumprod("age"))]
    )
    np.testing.assert_allclose(
        result.plot_transitions().images[0].get_array(), result.posterior["psi"].mean(["chain", "draw"])
    )


def test_the_rest_draw_on_the_axes_given(result):
    table = cr.compare({"a": result, "b": fit(result.model.update(p="~ 1"))})
    for draw in (result.plot_N, result.model.data.plot, lambda ax: cr.plot_comparison(table, ax)):
        ax = plt.subplots()[1]
        assert draw(ax) is ax and ax.has_data()
        ax.figure.canvas.draw()
    assert len(result.check(40).plot()) == 6


def test_notebook_displays(result):
    for thing in (result.model.data, result.model, result, result.check(40), result.model.mle()):
        assert "<table" in thing._repr_html_()
