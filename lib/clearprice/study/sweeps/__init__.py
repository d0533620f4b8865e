"""Run one function over many cases in parallel, with a cache. Start reading at `run.sweep`."""

from clearprice.study.sweeps.run import sweep

__all__ = ["sweep"]
