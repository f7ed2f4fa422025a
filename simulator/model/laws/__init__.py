"""Lifetime laws."""

from simulator.model.laws.base import Law
from simulator.model.laws.custom import custom_law
from simulator.model.laws.parametric import PARAMETRIC, Gamma, Parameter, ParametricLaw

__all__ = ["PARAMETRIC", "Gamma", "Law", "Parameter", "ParametricLaw", "custom_law"]
