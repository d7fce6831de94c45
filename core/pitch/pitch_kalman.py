"""The course of one note's pitch: a Kalman filter on an oscillator that learns the note's vibrato.

It carries a player through the moments when two pitches meet and neither can be measured.
"""

import math

from ..compile.kernel import D1, inline

# The fields of a course: log pitch and its slope, their covariance, and the vibrato's running statistics.
HEIGHT, _SPEED, _HH, _HS, _SS, _MIDDLE, _SWING, _HASTE, _LENGTH = range(9)
COURSE = 9

_WANDER = 0.6  # spectral density of the acceleration that no vibrato explains, 1/s³
_UNREST = 3.0  # ... and more for each unit of mean squared slope, 1/s
_SLOPE_DOUBT = 4.0  # a slope's error is the pitch's times the bin width times this
_MEMORY = 2.0  # s
_LEAST_SWING = 1e-5  # added to the variance of the log pitch, so that a steady note has no rate
_FASTEST = (2 * math.pi * 12) ** 2  # squared angular rate of a vibrato


@inline
def restart(course: D1, height: float, speed: float, doubt: float, bin_hz: float) -> None:
    """Begin a new note. `doubt` is the error of `height`, measured with bins `bin_hz` wide."""
    course[HEIGHT], course[_SPEED] = height, speed
    course[_HH], course[_HS], course[_SS] = doubt**2, 0.0, (_SLOPE_DOUBT * doubt * bin_hz) ** 2
    course[_MIDDLE], course[_SWING], course[_HASTE], course[_LENGTH] = height, 0.0, speed**2, 0.0


@inline
def advance(course: D1, hop: float) -> None:
    """Predict the next hop."""
    rate = math.sqrt(min(course[_HASTE] / (course[_SWING] + _LEAST_SWING), _FASTEST)) + 1e-3
    rate *= course[_LENGTH] * rate / (course[_LENGTH] * rate + 1.0) + 1e-3  # not before it has swung
    cos, sin = math.cos(rate * hop), math.sin(rate * hop)
    gain, pull, offset = sin / rate, -sin * rate, course[HEIGHT] - course[_MIDDLE]
    course[HEIGHT] = course[_MIDDLE] + cos * offset + gain * course[_SPEED]
    course[_SPEED] = pull * offset + cos * course[_SPEED]
    hh, hs, ss = course[_HH], course[_HS], course[_SS]
    noise = (_WANDER + _UNREST * course[_HASTE]) * hop
    course[_HH] = cos * cos * hh + 2 * cos * gain * hs + gain * gain * ss + noise * hop * hop / 3
    course[_HS] = cos * pull * hh + (cos * cos + gain * pull) * hs + gain * cos * ss + noise * hop / 2
    course[_SS] = pull * pull * hh + 2 * pull * cos * hs + cos * cos * ss + noise


@inline
def _innovation(course: D1, height: float, speed: float, doubt: float, bin_hz: float) -> tuple[float, ...]:
    """The squared distance of a measurement from the prediction, and the inverse of their covariance."""
    hh, hs, ss = course[_HH] + doubt**2, course[_HS], course[_SS] + (_SLOPE_DOUBT * doubt * bin_hz) ** 2
    determinant = hh * ss - hs * hs
    hh, hs, ss = ss / determinant, -hs / determinant, hh / determinant
    up, faster = height - course[HEIGHT], speed - course[_SPEED]
    return hh * up * up + 2 * hs * up * faster + ss * faster * faster, hh, hs, ss


@inline
def surprise(course: D1, height: float, speed: float, doubt: float, bin_hz: float) -> float:
    """How unlikely a measurement is; it grows only linearly with large errors."""
    return math.sqrt(1 + _innovation(course, height, speed, doubt, bin_hz)[0]) - 1


@inline
def correct(course: D1, height: float, speed: float, doubt: float, bin_hz: float, hop: float) -> None:
    """Take in a measurement."""
    _, a, b, c = _innovation(course, height, speed, doubt, bin_hz)
    hh, hs, ss = course[_HH], course[_HS], course[_SS]
    up, faster = height - course[HEIGHT], speed - course[_SPEED]
    k00, k01, k10, k11 = hh * a + hs * b, hh * b + hs * c, hs * a + ss * b, hs * b + ss * c
    course[HEIGHT] += k00 * up + k01 * faster
    course[_SPEED] += k10 * up + k11 * faster
    course[_HH], course[_HS] = hh - k00 * hh - k01 * hs, hs - k00 * hs - k01 * ss
    course[_SS] = ss - k10 * hs - k11 * ss
    course[_LENGTH] = min(course[_LENGTH] + hop, _MEMORY)
    step = min(hop / course[_LENGTH], 1.0)
    course[_MIDDLE] += step * (course[HEIGHT] - course[_MIDDLE])
    course[_SWING] += step * ((course[HEIGHT] - course[_MIDDLE]) ** 2 + 1e-12 - course[_SWING])
    course[_HASTE] += step * (course[_SPEED] ** 2 + 1e-12 - course[_HASTE])
