"""A fit's numbers as a scenario has them, with their intervals and their one covariance."""

import math
from typing import NamedTuple

import numpy as np

from simulator.fitting.calibration.optimum import Optimum
from simulator.scenario.messages import Keys
from simulator.support.arrays import Array
from simulator.support.numerics import z_for

_Z = z_for(0.95)


class FittedNumber(NamedTuple):
    keys: Keys
    value: float
    scale: str | float  # on which its error is normal, as `[fitted]` names them
    low: float
    high: float


def fitted_numbers(best: Optimum) -> tuple[list[FittedNumber], Array]:
    """And the covariance of their errors."""
    from scipy.linalg import block_diag

    form = best.form
    slopes = [
        0.5 / best.coordinates[keys] if unknown.transform == "square" else 1.0
        for keys, unknown in form.unknowns.items()
    ]
    pairs = list(zip(form.effects, best.effect_coordinates, strict=True))
    jacobian = block_diag(np.diag(slopes), *(effect.jacobian(own) for effect, own in pairs))
    covariance = jacobian @ best.covariance() @ jacobian.T if form.keys else np.empty((0, 0))
    best.posterior.likelihood.forget()
    place = {keys: at for at, keys in enumerate(form.keys)}
    errors = dict(zip(form.keys, np.sqrt(covariance.diagonal()).tolist(), strict=True))

    def by_logs(keys: Keys, value: float, scale: str | float, error: float) -> FittedNumber:
        margin = math.exp(min(_Z * error, 200))
        return FittedNumber(keys, value, scale, value / margin, value * margin)

    numbers = []
    for keys, (transform, _, _, low, high, age) in form.unknowns.items():
        value, error = best.values[keys], errors[keys]
        if transform in ("plain", "share"):
            ends = max(value - _Z * error, low), min(value + _Z * error, high)
            numbers.append(FittedNumber(keys, value, transform, *ends))
        elif transform == "log_hazard":
            # The log of a Weibull's scale, against its own coordinate and that of the shape.
            shape_keys, gradient = (*keys[:-1], "shape"), np.zeros(len(place))
            gradient[place[keys]] = -1 / best.values[shape_keys]
            if shape_keys in place:
                gradient[place[shape_keys]] = 1 / best.values[shape_keys] - math.log(value / age)
            numbers.append(by_logs(keys, value, age, math.sqrt(gradient @ covariance @ gradient)))
        else:
            numbers.append(by_logs(keys, value, "log", error))
    for effect, own in pairs:
        factors = zip(effect.keys, np.exp(effect.log_factors(own)).tolist(), strict=True)
        numbers += [by_logs(keys, factor, "log", errors[keys]) for keys, factor in factors]
    return numbers, (covariance + covariance.T) / 2
