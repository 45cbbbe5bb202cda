"""Times flowsom or umap-learn on a saved array. It is run by the Python of an environment that has them."""

import sys
from importlib import import_module
from time import perf_counter
from typing import Any

import numpy as np


def run(peer: str, values: Any) -> None:
    if peer == "flowsom":
        estimator = import_module("flowsom.models.flowsom_estimator").FlowSOMEstimator
        settings = {"xdim": 10, "ydim": 10, "rlen": 10, "mst": 1, "alpha": (0.05, 0.01)}
        estimator(n_clusters=30, seed=0, **settings).fit_predict(values)
    else:
        import_module("umap").UMAP().fit_transform(values)


if __name__ == "__main__":
    name, table = sys.argv[1], np.load(sys.argv[2])
    # Compiling is not timed. With fewer events than this, umap-learn would compile other code.
    run(name, table[:5000])
    start = perf_counter()
    run(name, table)
    print(perf_counter() - start)
