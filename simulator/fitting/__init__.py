"""From failure records to a component, by maximum likelihood."""

from simulator.fitting.fitter import fit
from simulator.fitting.result import Fit, RankedFit

__all__ = ["Fit", "RankedFit", "fit"]
