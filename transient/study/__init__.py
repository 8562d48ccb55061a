"""Study files: a model, its times, its rewards and what to optimise."""

from transient.study.document import load
from transient.study.study import Study

__all__ = ["Study", "load"]
