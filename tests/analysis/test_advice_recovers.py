"""Following a check's advice word for word recovers the truth. `python -m validation advice` has every case."""

import pytest
from helpers import unwarned

from validation.advice import FAULTS, follow_advice

CASES = [
    ("transients", "JollySeber"),
    ("transients between periods", "RobustDesign"),
    ("ageing", "Stopover"),
    ("brief trap shyness", "ArnasonSchwarz"),
    ("lasting trap shyness", "Closed"),
    ("two kinds in p, frequencies", "Closed"),
    ("not closed", "Removal"),
    ("memory", "ArnasonSchwarz"),
]


@pytest.mark.parametrize(("name", "family"), CASES)
def test_the_fault_is_flagged_and_its_cure_recovers_the_truth(name, family):
    fault = next(fault for fault in FAULTS if fault.name == name and family in fault.families)
    with unwarned():
        outcome = follow_advice(fault, family, seed=0)
    assert outcome.place is not None
    assert outcome.errors and all(abs(error) < 3.5 for error in outcome.errors.values()), outcome
    assert all(0.8 < ratio < 1.2 for ratio in outcome.ratios.values()), outcome
