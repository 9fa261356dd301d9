"""Says how far a fleet is from a reliability standard, and what each resource does toward it."""

from mdt.assessing.result import Adequacy
from mdt.assessing.study import adequacy

__all__ = ["Adequacy", "adequacy"]
