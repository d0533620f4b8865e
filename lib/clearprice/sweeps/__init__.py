"""Run one function over many cases, on Dask, with a cache."""

from clearprice.sweeps.run import sweep
