"""The paper's tables and figures, for any case."""

from solver.workflows.study.documents import Estimate, Studied, Study, StudyOptions
from solver.workflows.study.run import study

__all__ = ["Estimate", "Studied", "Study", "StudyOptions", "study"]
