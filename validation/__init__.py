"""Is it true? Closed forms against the simulation, and a scenario against its log of claims."""

from validation.checking.checker import check
from validation.checking.result import Check
from validation.formulas import ClosedForm, NoFormula
from validation.gate.gate import closed_form, validate
from validation.gate.results import Validation

__all__ = ["Check", "ClosedForm", "NoFormula", "Validation", "check", "closed_form", "validate"]
