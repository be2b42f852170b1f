import os

# The references use BLAS on small matrices, where its threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
