"""Run in the peers' own environment: compile a Stan program, sample it, and store draws and times."""

import json
import re
import sys
import time
from pathlib import Path

import numpy as np
import stan


def main(job_file: str) -> None:
    job = json.loads(Path(job_file).read_text())
    started = time.perf_counter()
    stan.build(Path(job["program"]).read_text(), data=job["data"])
    compile_time, runs = time.perf_counter() - started, []
    for seed in job["seeds"]:
        posterior = stan.build(Path(job["program"]).read_text(), data=job["data"], random_seed=seed)
        fit = posterior.sample(num_chains=job["chains"], num_samples=job["draws"], num_warmup=job["draws"])
        # Stan's own clock, which leaves out PyStan's handling of the draws. The chains run side by side.
        totals = [float(re.search(rb"([0-9.]+) seconds \(Total\)", output)[1]) for output in fit.stan_outputs]
        draws = {name: fit[name].reshape(*fit[name].shape[:-1], job["draws"], job["chains"]) for name in job["keep"]}
        runs.append(
            {
                "seconds": max(totals),
                "draws": {name: np.moveaxis(v, [-1, -2], [0, 1]).tolist() for name, v in draws.items()},
            }
        )
    Path(job["result"]).write_text(json.dumps({"compile": compile_time, "runs": runs}))


if __name__ == "__main__":
    main(sys.argv[1])
