"""DAPPER's ensemble filter on Lorenz-96. Arguments: analysis, inflation, statistics, trials."""

import json
import sys
import time

import dapper
from dapper.da_methods import EnKF
from dapper.mods.Lorenz96.sakov2008 import HMM
from dapper.tools import progressbar

analysis, inflation, statistics, trials = sys.argv[1:]
progressbar.disable_progbar = True
if statistics == "fewest":
    dapper.rc.comps["error_only"] = True
    dapper.rc.comps["max_spectral"] = 0

seconds, scores = 0.0, []
for trial in range(int(trials)):
    dapper.set_seed(trial + 1)
    truth, observations = HMM.simulate()
    method = EnKF(analysis, N=40, infl=float(inflation))
    started = time.process_time()
    method.assimilate(HMM, truth, observations, liveplots=False)
    seconds += time.process_time() - started
    method.stats.average_in_time()
    scores.append(float(method.avrgs.err.rms.a.val))
print(json.dumps({"seconds": seconds / int(trials), "scores": scores}))
