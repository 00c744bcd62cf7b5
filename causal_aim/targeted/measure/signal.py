"""How well a table can be fitted, from its size and its features. It is all public, or already measured."""

import numpy as np

from causal_aim.targeted.measure.models import Models
from causal_aim.targeted.measure.people import People
from causal_aim.targeted.questions.regressions import Mean

_FIT_PARTS = np.linspace(0.12, 0.62, 26)  # of what it shares with the scores, the fit may have any of these
_FIT_BIAS = 0.15  # squared, in squared standard errors, with the whole budget and a headroom of 1
_SCORE_NOISE = 4.0  # with the whole budget, in standard errors, times the ease and over the clipping radius
_USUAL_RADIUS = 2.2  # of a normal outcome's score
_WITHIN_CELLS = 3.0  # times a plain score's noise
_BOUND_DIVISOR = 4  # a weight's bound is ∛(nμ) over this
_LEAST_BOUND = 1.5  # times a typical weight


def weight_bound(people: People) -> float:
    return max(people.precision ** (1 / 3) / _BOUND_DIVISOR, _LEAST_BOUND)


def signal(people: People, models: Models) -> float:
    """How far a covariate's link to a residual can stand out of the noise."""
    return people.precision / models.radius / models.crowding


def headroom(people: People, models: Models) -> float:
    """The fit's noise biases an effect by about its sampling error where this is 1, and falls as its square."""
    return signal(people, models) / (people.size / people.sampled) ** (1 / 4) / 40


def loosening(people: People, models: Models) -> float:
    """Residuals are clipped so many times further out than in a small table."""
    return float(max(headroom(people, models), 1) ** (1 / 4))


def fit_share(people: People, models: Models, room: float, within: bool, uneven: float) -> float:
    """The part of the `room` that makes the least of the fit's squared bias plus the scores' noise, as forecast.

    The scores' weights are more `uneven` than these people's, and have so many times their noise.
    """
    peak, fit = models.propensity.peak, room * _FIT_PARTS
    radius = max(_score_radius(r) for r in models.regressions if isinstance(r, Mean))
    noise = _SCORE_NOISE * uneven * radius * peak * _WITHIN_CELLS**within * people.sampled**0.5 / people.ease
    bias = _FIT_BIAS * peak / headroom(people, models) ** 4
    # A fit needs less if it only lowers the variance, or if there is little to fit.
    needed = max(models.stake, 1 / 3) * (1 if models.width > 1 else 1 / 2)
    return needed * float(fit[np.argmin(noise**2 / (room - fit) + bias / fit**2)])


def _score_radius(response: Mean) -> float:
    """A long tail widens it, and so does a spike."""
    bulk = max(1 - (response.excess / response.sd) ** 2, 0.1)
    return response.stretch * max(_USUAL_RADIUS / bulk**0.75, response.least_window / response.sd)
