"""Run every writer under a limit on the size of files. Prints each one's error, as JSON."""

import json
import resource
import warnings
from pathlib import Path

import bayescr as cr
from bayescr.analysis.posterior import criteria
from bayescr.output import write_table

warnings.simplefilter("ignore", cr.FitWarning)
design = cr.Closed(cr.Captures.design(4))
data = design.simulate({"p": 0.4}, 100, random_seed=1)
fit = cr.Closed(cr.datasets.load("hares")).fit(100, 100, 1, random_seed=1, progressbar=False)
folder = Path("out")
folder.mkdir()
for name in ("fit.nc", "report.html", "table.csv", "data.inp", "data.csv"):
    (folder / name).write_bytes(b"old")


def study(directory, replicates=3):
    return cr.study(design, {"p": 0.4}, 100, replicates=replicates, executor="serial", directory=directory)


def error_under(limit, write):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, before[1]))
    try:
        write()
    except OSError as error:
        return [error.errno, error.filename]
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


fit.save("whole.nc")
size = Path("whole.nc").stat().st_size
study("study", replicates=1)
errors = {
    "fit.nc": [error_under(limit, lambda: fit.save(folder / "fit.nc")) for limit in (0, 3000, size // 2, size - 1)],
    "report.html": [error_under(3000, lambda: fit.report(folder / "report.html"))],
    "table.csv": [error_under(10, lambda: write_table(fit.summary(), folder / "table.csv"))],
    "data.inp": [error_under(10, lambda: data.write(folder / "data.inp"))],
    "data.csv": [error_under(10, lambda: data.write(folder / "data.csv"))],
    "1-2.json": [error_under(10, lambda: study("study"))],
    "study.json": [error_under(10, lambda: study("new_study"))],
}
criteria._IN_MEMORY = 0  # as for a large study
errors["waic"] = [error_under(10, fit.waic)]
left_in_study = sorted(path.name for path in Path("study").iterdir())
fit.save("again.nc")
outcome = {
    "errors": errors,
    "left_in_study": left_in_study,
    "saves_afterwards": cr.load("again.nc").posterior.equals(fit.posterior),
    "studies_resume": study("study").equals(study(None)) and study("new_study").equals(study(None)),
}
print(json.dumps(outcome))
