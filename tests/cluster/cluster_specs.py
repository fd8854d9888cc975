"""Jobs for the tests to post."""

import numpy as np
from cluster_nats import Json

# Its solution is its data, moved towards zero by the weight.
SHRINKAGE: Json = {"data": [3.0, -2.0, 0.5], "regulariser": {"type": "l1", "weight": 1}}
SHRUNK = [2.0, -1.0, 0.0]


def lasting(seconds: float) -> Json:
    """It iterates for that long."""
    return {
        "data": np.random.default_rng(0).random((24, 24)).tolist(),
        "operator": {"type": "convolution", "kernel": [[0.25, 0.25], [0.25, 0.25]]},
        "regulariser": {"type": "tv", "weight": 0.01},
        "solver": {"tolerance": 0, "time_limit": seconds, "max_iterations": 1_000_000_000},
    }


ENDLESS = lasting(3600)
