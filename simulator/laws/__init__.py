"""Lifetime laws."""

from simulator.laws.base import Law
from simulator.laws.custom import custom_law
from simulator.laws.parametric import PARAMETRIC, Gamma, ParametricLaw

__all__ = ["PARAMETRIC", "Gamma", "Law", "ParametricLaw", "custom_law"]
