"""Make, print and write every kind of result, with labels that are awkward on Windows."""

import multiprocessing
import shutil
import warnings
from pathlib import Path

if __name__ == "__main__":
    multiprocessing.set_start_method("spawn")
    warnings.simplefilter("ignore")
    warnings.filterwarnings("error", category=EncodingWarning, module="bayescr")
    assert shutil.which("g++") is None and shutil.which("gcc") is None

    import bayescr as cr
    from bayescr.report.folder import abundance_tables, write_results
    from bayescr.result import estimates_of

    sites = {"site: a/b?": ["CON", "\u00e9<1>", "CON", "\u00e9<1>"]}
    data = cr.Captures.from_histories(["110", "011", "101", "100"], [9, 8, 7, 12], covariates=sites)
    data.write("data.csv")
    model = cr.Closed(cr.read("data.csv"), p="~ `site: a/b?`")
    settings = {"draws": 100, "tune": 100, "chains": 2, "random_seed": 1}
    fit, maximum = model.fit(**settings), model.mle()
    fit.save("\u0142.nc")
    Path("out").mkdir()
    posterior = estimates_of(fit)
    check = write_results(
        posterior, Path("out"), "\u0142", fit.summary(), abundance_tables(posterior, by_occasion=True)
    )
    for _ in ("begin", "resume"):
        table = cr.study(model.update(p="~ 1"), {"p": 0.4}, 50, replicates=2, directory="study", executor="serial")
    results = [data, model, model.identifiability(), fit, cr.load("\u0142.nc"), fit.loo(), fit.waic(), check, table]
    results += [model.prior_check(20), cr.compare([fit, fit]), cr.average([fit, fit]), fit.prior_influence()]
    results += [maximum, maximum.bootstrap(3), maximum.goodness_of_fit(3), cr.datasets.catalogue()]
    print(*results, sep="\n")
    print(model.fit(**settings | {"draws": 20, "tune": 20}, sampler="pymc", cores=2))
