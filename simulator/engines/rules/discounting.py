"""What money and time are worth at time 0."""

import numpy as np

from simulator.model.model import Model
from simulator.support.arrays import Real


def discount(model: Model, time: Real) -> Real:
    return np.exp(-model.discount_rate * time) if model.discount_rate else 1.0


def discounted_length(model: Model, length: Real) -> Real:
    rate = model.discount_rate
    return -np.expm1(-rate * length) / rate if rate else length
