"""Replication, cross-validation and speed: `python -m benchmarks.run`."""

import os

# Idle threads of the linear algebra spin, which would count as CPU time. This must come before NumPy is loaded.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
