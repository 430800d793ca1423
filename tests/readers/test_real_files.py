"""Other people's files, as they keep them."""

import numpy as np
import pytest
from helpers import fit

import bayescr as cr

FROGS = {"id": "pit_tag_id", "time": "survey_date"}
TOADS = {"id": "Tag", "time": "Survey", "state": "Pond"}
pytestmark = pytest.mark.filterwarnings("ignore:.*differ only in case, spaces:bayescr.DataWarning")


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("geese.inp", {}, (21_435, 6, 3, 0)),
        ("ed.inp", {}, (294, 7, 1, 0)),
        ("dipper.csv", {}, (294, 7, 1, 0)),
        ("titis.csv", {}, (1013, 7, 2, 0)),
        ("titis_with_uncertainty.csv", {"unknown": "3"}, (1013, 7, 2, 0)),
        ("newt-stopover.txt", {}, (713, 12, 1, 0)),
        ("hare.csv", {}, (68, 6, 1, 0)),
        ("edwards_eberhardt.csv", {}, (76, 18, 1, 0)),
        ("mvole_rcapture.csv", {}, (171, 30, 1, 0)),
        ("microtusRD_opencr.csv", {}, (180, 30, 1, 10)),
        ("formats/chase.inp", {}, (387, 8, 1, 72)),
        ("formats/MSJS.inp", {}, (7239, 10, 1, 0)),
        ("formats/mark_capture_histories.inp", {}, (304, 28, 1, 0)),
        ("formats/Neches1.INP", {}, (134, 3, 1, 0)),
        ("formats/70550_capture.csv", FROGS, (793, 92, 1, 0)),
        ("formats/BorealToad_Dispersal.csv", TOADS, (1129, 29, 3, 0)),
    ],
)
def test_animals_occasions_states_and_losses(real, tmp_path, name, options, expected):
    data = cr.read(real / name, **options)
    assert (data.n_animals, data.n_occasions, len(data.states), data.n_lost) == expected
    for ending in ("inp", "csv"):
        data.write(tmp_path / f"again.{ending}")
        assert cr.read(tmp_path / f"again.{ending}") == data


def test_the_same_animals_in_two_formats(real):
    assert cr.read(real / "formats/geese.txt") == cr.read(real / "geese.inp")
    by_sex = cr.read(real / "dipper.csv").to_frame().groupby(["sex", "ch"])["freq"].sum()
    by_group = (
        cr.read(real / "ed.inp", groups=["Male", "Female"])
        .to_frame()
        .astype({"group": str})
        .groupby(["group", "ch"])["freq"]
        .sum()
    )
    assert by_sex.to_dict() == by_group.to_dict()


def test_fractional_counts_are_refused(real):
    with pytest.raises(cr.DataError, match=r"MSJS3state.inp, lines 1, .*the count 72.00144 is not a whole number"):
        cr.read(real / "formats/MSJS3state.inp")


def test_one_file_for_each_year(real):
    data = cr.read(sorted((real / "salamanders").glob("state*")))
    assert (data.n_animals, data.periods, data.states[-3:]) == (3627, (6, 15, 17, 15, 21, 10), ("10", "11", "12"))
    assert data.calendar.period_labels == tuple(range(2014, 2020))


def test_tables_of_removals(real):
    with pytest.raises(cr.DataError, match="removals=True"):
        cr.read(real / "Bohlin_Sundstrom_1977_Removal.csv")
    series = cr.read(real / "Bohlin_Sundstrom_1977_Removal.csv", removals=True)
    assert series.n_occasions == 20 and series.to_frame().groupby("site")["freq"].first().tolist() == [62, 57, 66]
    trout = cr.read(real / "BrookTroutNEWP1.csv", removals=True, occasions=["first", "second", "third", "fourth"])
    published = np.loadtxt(real / "BrookTroutNEWP1.csv", delimiter=",", skiprows=1, usecols=8)
    # Schnute's N maximises another approximation of the likelihood, which agrees to within one fish.
    np.testing.assert_allclose(cr.Removal(trout, p="~ site").mle().estimates["N"], published, atol=1)


def test_frogs_from_raw_files_to_a_robust_design(real):
    surveys = {"surveys": real / "formats/70550_survey.csv", "period": "primary_period", "period_unit": "year"}
    assert cr.read(real / "formats/70550_capture.csv", **FROGS, **surveys).n_occasions == 94
    data = cr.read(real / "formats/70550_capture.csv", **FROGS, **surveys, surveys_where={"survey_type": "cmr"})
    assert (data.codes > 0).sum() == 3890 and "062374570" in data.to_frame()["id"].tolist() and len(data.periods) == 53
    assert fit(cr.RobustDesign(data), draws=200, tune=300).posterior["N"].min() >= 793


def test_toads_from_a_raw_file_to_a_robust_design(real):
    data = cr.read(real / "formats/BorealToad_Dispersal.csv", **TOADS, period="year")
    assert cr.read(real / "formats/BorealToad_Dispersal.csv", **TOADS, similar_tags="merge").n_animals == 1126
    assert data.periods == (9, 6, 6, 5, 3) and data.states == ("A", "B", "C")
    assert fit(cr.RobustDesign(data, p="~ period"), draws=200, tune=300).posterior["N"].min() >= 1129
