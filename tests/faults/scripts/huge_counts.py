"""Make each call in the environment's CALLS, under a limit on memory. Prints each one's error, as JSON."""

import json
import os
import resource
import sys

import bayescr as cr

if sys.platform == "linux":  # macOS does not enforce it
    resource.setrlimit(resource.RLIMIT_DATA, (4 * 10**9, 4 * 10**9))

design = cr.Closed(cr.Captures.design(6))
data = design.simulate({"p": 0.4}, 100, random_seed=1)
model = cr.Closed(data)
long_model = cr.Closed(cr.Captures.from_histories(["10" * 200, "01" * 200]), p="~ time")
maximum = model.mle()
crowd = cr.Closed(cr.Captures.from_histories(["11", "10", "01"], [10**8] * 3), p=0.5)

errors = {}
for call in json.loads(os.environ["CALLS"]):
    try:
        eval(call)
        errors[call] = "no error"
    except Exception as error:
        errors[call] = f"{type(error).__name__}: {error}"
print(json.dumps(errors))
