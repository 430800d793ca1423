import numpy as np
import pytest

import bayescr as cr


@pytest.mark.parametrize("method", ["mle", "fit"])
@pytest.mark.parametrize(
    ("histories", "counts", "reason"),
    [
        (["001"], [9], "first caught on the last occasion"),
        (["001", "110"], [9, 0], "first caught on the last occasion"),
        (["100", "010"], [-4, -5], "lost on its first capture"),
        (["01.", "1.."], [4, 5], "no sampled occasion to follow"),
        (["00A", "B00"], [4, -5], "last occasion or lost"),
    ],
)
def test_data_in_which_no_animal_could_be_caught_again(histories, counts, reason, method):
    model = cr.ArnasonSchwarz(cr.Captures.from_histories(histories, counts))
    with pytest.raises(cr.ModelError, match=f"say nothing about survival.*{reason}"):
        getattr(model, method)()


def test_a_model_with_every_parameter_fixed_has_a_likelihood_and_an_empty_table():
    result = cr.CJS(cr.Captures.from_histories(["11"], [9]), phi=0.5, p=0.5).mle()
    assert result.log_likelihood == pytest.approx(9 * np.log(0.25))
    assert result.summary().empty and "0 parameters" in repr(result)
