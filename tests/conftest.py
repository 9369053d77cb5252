import os

# Tests share the cores, and a threaded BLAS that waits for a busy core is many times slower than one thread.
for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
