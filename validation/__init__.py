"""Is the formula true? Closed forms, and the gate that checks them by simulation."""

from validation.formulas import ClosedForm, NoFormula
from validation.gate.gate import closed_form, validate
from validation.gate.results import Validation

__all__ = ["ClosedForm", "NoFormula", "Validation", "closed_form", "validate"]
