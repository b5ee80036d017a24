"""The unscented filter of filterpy on the pendulum. Argument: a file of paths and observations."""

import json
import sys
import time
from math import sin

import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

data = np.load(sys.argv[1])
step, start = 0.01, np.array([1.5, 0.0])


def swing(x, dt):
    return np.array([x[0] + dt * x[1], x[1] - dt * 9.81 * sin(x[0])])


def means(record):
    points = MerweScaledSigmaPoints(2, alpha=1.0, beta=2.0, kappa=0.0)
    ukf = UnscentedKalmanFilter(2, 1, step, lambda x: [sin(x[0])], swing, points)
    ukf.x, ukf.P = start.copy(), 0.1 * np.eye(2)
    ukf.Q, ukf.R = np.diag([0, 0.01 * step]), np.array([[0.1]])
    track = []
    for y in record:
        ukf.predict()
        ukf.update(y)
        track.append(ukf.x)
    return track


paths, records = data["paths"], data["observations"]
started = time.process_time()
estimates = [means(record) for record in records]
seconds = time.process_time() - started
errors = np.array(estimates) - paths
errors[..., 0] = (errors[..., 0] + np.pi) % (2 * np.pi) - np.pi
scores = np.sqrt(np.square(errors).mean(axis=2)).mean(axis=1)
print(json.dumps({"seconds": seconds / len(records), "scores": scores.tolist()}))
