"""Run one function over many cases in parallel, with a cache. Start reading at `run.sweep`."""

from clearprice.sweeps.run import sweep
