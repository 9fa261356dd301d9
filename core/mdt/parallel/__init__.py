"""Runs a verb's solves side by side on Dask, and saves them so that a stopped run resumes.

A verb states its work as `Task`s and has a `Pool` run them. Given a `Store`, the pool saves each
task and each `Context.step` as it ends, under a hash of its inputs, and repeats none of them.
"""

from mdt.parallel.inputs import inputs_of
from mdt.parallel.pool import Options, Pool
from mdt.parallel.store import Store
from mdt.parallel.tasks import Context, Record, Tally, Task

__all__ = ["Context", "Options", "Pool", "Record", "Store", "Tally", "Task", "inputs_of"]
