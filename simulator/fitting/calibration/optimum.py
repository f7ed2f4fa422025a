"""The coordinates at which a book is likeliest, and their covariance."""

from collections.abc import Collection

import numpy as np

from simulator.fitting.calibration.form import ModelForm, Values
from simulator.fitting.calibration.likelihood import BookLikelihood, Point
from simulator.scenario.messages import Keys
from simulator.support.arrays import Array

_MOST_STEPS = 200


class BookPosterior:
    """The log-likelihood and the log prior, as functions of the `free` coordinates."""

    def __init__(
        self,
        likelihood: BookLikelihood,
        form: ModelForm,
        start: Values,
        free: Collection[Keys] | None,
    ) -> None:
        from scipy.linalg import block_diag

        self.likelihood, self.form = likelihood, form
        unknowns, effects = form.unknowns.values(), sum(len(x.names) for x in form.effects)
        self.centre = np.pad([each.centre for each in unknowns], (0, effects))
        self.precision = block_diag(
            np.diag([each.prior_sd**-2 for each in unknowns]), *(x.precision for x in form.effects)
        )
        self.keys = form.keys
        self.start = np.array(
            [start.get(*each) for each in zip(self.keys, self.centre, strict=True)]
        )
        self.is_free = np.array([free is None or keys in free for keys in self.keys], dtype=bool)
        self.free = [keys for keys in self.keys if free is None or keys in free]
        bounds = [(x.low, x.high, min(x.prior_sd, 1)) for x in unknowns]
        bounds += [(-30, 30, 1)] * effects
        self.low, self.high, self.longest_step = np.reshape(bounds, (-1, 3))[self.is_free].T

    def at(self, free: Array) -> tuple[Point, float, Array]:
        """With the log of the posterior, and the gradient of the prior's part of it."""
        whole = self.start.copy()
        whole[self.is_free] = free
        point = self.likelihood.at(self.form, dict(zip(self.keys, whole.tolist(), strict=True)))
        prior_gradient = self.precision @ (self.centre - whole)
        return (
            point,
            point.value + (whole - self.centre) @ prior_gradient / 2,
            prior_gradient[self.is_free],
        )

    def outer_product_information(self, point: Point) -> Array:
        prior = self.precision[np.ix_(self.is_free, self.is_free)]
        return np.asarray(np.nan_to_num(point.outer_product_information(self.free)) + prior)


class Optimum:
    """It keeps a point's figures, and none of its large arrays."""

    def __init__(self, posterior: BookPosterior, point: Point, has_converged: bool) -> None:
        self.posterior, self.form, self.has_converged = posterior, point.form, has_converged
        self.coordinates, self.values, self.effect_coordinates = (
            point.coordinates,
            point.values,
            point.effect_coordinates,
        )
        pairs = zip(self.form.effects, self.effect_coordinates, strict=True)
        score = point.value - sum(own @ effect.precision @ own for effect, own in pairs) / 2
        # By which forms are compared: the log-likelihood, less the penalty on the effects.
        self.score = float(np.nan_to_num(score, nan=-np.inf, posinf=-np.inf))

    def outer_product_information(self) -> Array:
        point = self.posterior.likelihood.at(self.form, self.coordinates)
        return self.posterior.outer_product_information(point)

    def covariance(self) -> Array:
        """Of the free coordinates: the inverse of the observed information."""
        posterior = self.posterior

        def gradient(at: Array) -> Array:
            point, _, prior_gradient = posterior.at(at)
            return np.asarray(point.gradient(posterior.free) + prior_gradient)

        best = np.array([self.coordinates[keys] for keys in posterior.free])
        rough, here = self.outer_product_information(), gradient(best)
        steps = 0.02 / np.sqrt(rough.diagonal())
        steps = np.where(best + steps > posterior.high, -steps, steps)
        rows = np.array([here - gradient(best + step) for step in np.diag(steps)]) / steps[:, None]
        # At a bound the likelihood need not be concave. Such a direction gets a wide range.
        whiten = np.linalg.inv(np.linalg.cholesky(rough))
        whitened = np.nan_to_num(whiten @ np.reshape(rows + rows.T, rough.shape) @ whiten.T / 2)
        values, vectors = np.linalg.eigh(whitened)
        root = whiten.T @ vectors / np.sqrt(np.where(values > 0.002, values, 0.1))
        return np.asarray(root @ root.T)


def maximise_posterior(
    likelihood: BookLikelihood,
    form: ModelForm,
    start: Values,
    free: Collection[Keys] | None = None,
    tolerance: float = 0.005,
) -> Optimum:
    """By BFGS within the bounds, from the outer products, to a `tolerance` in log-likelihood.

    SciPy's bounded methods cannot start from a matrix, and take several times as many steps.
    """
    posterior = BookPosterior(likelihood, form, start, free)
    low, high = posterior.low, posterior.high
    best = posterior.start[posterior.is_free].clip(low, high)
    point, value, prior_gradient = posterior.at(best)
    if not np.isfinite(value):
        return Optimum(posterior, point, False)
    gradient = point.gradient(posterior.free) + prior_gradient
    information, is_fresh = posterior.outer_product_information(point), True
    for number in range(1, _MOST_STEPS):
        moves = ~((best <= low) & (gradient < 0) | (best >= high) & (gradient > 0))
        direction = np.zeros(best.size)
        direction[moves] = np.linalg.solve(information[np.ix_(moves, moves)], gradient[moves])
        if gradient @ direction < 2 * tolerance:
            return Optimum(posterior, point, True)
        direction /= max(np.max(abs(direction) / posterior.longest_step), 1)
        for halvings in range(12):
            tried = (best + direction / 2**halvings).clip(low, high)
            next_point, next_value, prior_gradient = posterior.at(tried)
            if value < next_value < np.inf:
                break
        else:
            if is_fresh:
                # What is left to gain is within the error of the differences.
                return Optimum(posterior, point, bool(gradient @ direction < 0.2))
            information, is_fresh = posterior.outer_product_information(point), True
            continue
        next_gradient = next_point.gradient(posterior.free) + prior_gradient
        if not np.isfinite(next_gradient).all():
            break
        step, gradient_change = tried - best, gradient - next_gradient
        best, point, value, gradient = tried, next_point, next_value, next_gradient
        # Far from the optimum, the curvature on the way says little of that ahead.
        if is_fresh := (step @ gradient_change > 50 and number < 20):
            information = posterior.outer_product_information(point)
        elif step @ gradient_change > 1e-3 * (step @ (expected := information @ step)):
            information = information + np.outer(gradient_change, gradient_change) / (
                step @ gradient_change
            )
            information -= np.outer(expected, expected) / (step @ expected)
    return Optimum(posterior, point, False)
