"""A study's directory never mixes priors, and those of earlier releases go on as they began."""

import json
import shutil

import pandas as pd
import pytest
from helpers import ROOT

import bayescr as cr
from tests.many.kept_studies import by_mle_with_losses, by_nuts

KEPT = ROOT / "tests/many/kept"


def copied(name, tmp_path):
    return shutil.copytree(KEPT / name, tmp_path / name)


def test_format_1_goes_on_under_uniform_priors(tmp_path):
    folder = copied("format1_nuts", tmp_path)
    whole = by_nuts(folder, 4, priors="uniform")
    (folder / "1-2.json").unlink()
    with pytest.warns(UserWarning, match='begun under priors="uniform"'):
        resumed = by_nuts(folder, 4)
    pd.testing.assert_frame_equal(resumed.query("replicate != 2"), whole.query("replicate != 2"))
    # The pooled priors give about 135 for this data set, where the first release gave 86.
    assert resumed.query("parameter == 'N'")["estimate"].values == pytest.approx(
        whole.query("parameter == 'N'")["estimate"].values, rel=0.06
    )
    assert json.loads((folder / "study.json").read_text())["format"] == 1
    with pytest.raises(cr.ModelError, match='begun under priors="uniform"'):
        by_nuts(folder, 5, priors="pooled")


def test_format_1_goes_on_with_its_losses_and_wald_intervals(tmp_path):
    folder = copied("format1_mle", tmp_path)
    whole = by_mle_with_losses(folder, 4)
    (folder / "1-2.json").unlink()
    pd.testing.assert_frame_equal(by_mle_with_losses(folder, 4), whole, rtol=1e-4)


def test_format_2_is_for_one_set_of_priors(tmp_path):
    folder = copied("format2_nuts", tmp_path)
    kept = by_nuts(folder, 2)
    pd.testing.assert_frame_equal(by_nuts(folder, 3, priors="pooled").query("replicate < 3"), kept)
    with pytest.raises(cr.ModelError, match="or other priors"):
        by_nuts(folder, 4, priors="uniform")


def test_a_newer_directory_is_refused_and_left_alone(tmp_path):
    (tmp_path / "study.json").write_text('{"format": 99}')
    with pytest.raises(cr.ModelError, match="Upgrade"):
        by_nuts(tmp_path, 1)
    assert (tmp_path / "study.json").read_text() == '{"format": 99}'
