"""`python -m validation [SECTION...]` prints Markdown tables.

Studies resume from out/validation: delete it to start anew.
"""

import sys
import warnings

import bayescr as cr

from . import advice, calibration, defaults, everyday, papers, published, results, salamanders, two_classes

SECTIONS = [
    defaults.defaults, published.real_data, papers.closed, two_classes.two_classes, papers.multi_period,
    papers.migration, papers.removal, calibration.calibration, calibration.false_alarms, advice.advice, advice.losses,
    results.results, everyday.everyday, salamanders.salamanders,
]  # fmt: skip

if __name__ == "__main__":
    by_name = {section.__name__: section for section in SECTIONS}
    if set(sys.argv[1:]) - set(by_name):
        sys.exit(f"The sections are: {' '.join(by_name)}")
    warnings.simplefilter("ignore", cr.FitWarning)  # the tables count them
    for name in sys.argv[1:] or by_name:
        print(f"## {name}\n")
        by_name[name]()
