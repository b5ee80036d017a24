"""A DAPPER filter on Lorenz-96. Arguments: class, its keywords as JSON, statistics, trials."""

import json
import sys
import time

import dapper
from dapper import da_methods
from dapper.mods.Lorenz96.sakov2008 import HMM
from dapper.tools import progressbar

name, keywords, statistics, trials = sys.argv[1:]
progressbar.disable_progbar = True
if statistics == "fewest":
    dapper.rc.comps["error_only"] = True
    dapper.rc.comps["max_spectral"] = 0

seconds, scores = 0.0, []
for trial in range(int(trials)):
    dapper.set_seed(trial + 1)
    truth, observations = HMM.simulate()
    method = getattr(da_methods, name)(**json.loads(keywords))
    started = time.process_time()
    method.assimilate(HMM, truth, observations, liveplots=False)
    seconds += time.process_time() - started
    method.stats.average_in_time()
    scores.append(float(method.avrgs.err.rms.a.val))
print(json.dumps({"seconds": seconds / int(trials), "scores": scores}))
