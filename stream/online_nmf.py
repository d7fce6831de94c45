"""The engine's online NMF on a program's own data, with scikit-learn's conventions."""

import inspect
import math
from numbers import Integral, Real
from typing import Any, Self

import numpy as np

from ..core.compile.kernel import F2
from ..core.nmf.batch import BatchNmf
from ..core.nmf.online import LEARNING, OnlineNmf, Tuning
from ..core.nmf.replay import Replay, ReplayNmf
from . import limits
from .errors import InputError

_BETAS = {"itakura-saito": 0.0, "kullback-leibler": 1.0, "frobenius": 2.0}
_CHUNK = 1024  # rows
_FIT_ROWS = 30_000  # `fit` goes through small data again until it has seen this many
_KEPT_VALUES = 2**22  # in the reservoir
_TRANSFORM_STEPS = 100
_STEP, _RUN = 256, 4  # rows between changes of the memory, and rows that `fit` keeps together
_YOUNGEST, _AGEING, _AGEING_WITH_REPLAY = 50.0, 0.15, 0.04  # the memory: rows, and part of those seen
_OPTIONAL = ((None, "memory"), (None, "max_iter"))
# The least and the most of each number among the parameters.
_RANGES: dict[str, tuple[type, float, float]] = {
    "n_components": (Integral, 1, limits.MAX_ATOMS),
    "batch_size": (Integral, 1, 2**31),
    "passes": (Integral, 1, 1000),
    "replay": (Integral, 0, 100),
    "memory": (Real, 1, math.inf),
    "floor": (Real, 1e-10, 1),
    "max_iter": (Integral, 1, 2**31),
}


class NotFittedError(InputError, AttributeError):
    """As scikit-learn's, it is both a `ValueError` and an `AttributeError`."""


def _rows(X: Any, columns: int | None = None) -> np.ndarray:
    rows = np.asarray(X.toarray() if hasattr(X, "toarray") else X)
    if rows.dtype.kind not in "fiubO":
        raise InputError(f"X holds {rows.dtype}; give real values, such as abs(spectrum) ** 2")
    rows = rows if rows.dtype == np.float32 else rows.astype(np.float64, copy=False)
    if rows.ndim != 2 or not rows.size:
        raise InputError(f"X has shape {rows.shape}, and needs (frames, features) with at least one of each")
    if columns not in (None, rows.shape[1]):
        raise InputError(
            f"X has {rows.shape[1]} features, but OnlineNMF is expecting {columns} features as input"
        )
    if not 0 <= rows.min() <= rows.max() < np.inf:
        raise InputError("Negative values in data, NaN or infinity; X must be finite and at least 0")
    return rows


class OnlineNMF:
    """X ≈ activations @ components_, learned as the rows come. docs/python.md describes the parameters."""

    def __init__(
        self,
        n_components: int = 16,
        *,
        beta_loss: float | str = "itakura-saito",
        batch_size: int = 32,
        passes: int = 4,
        memory: float | None = None,
        replay: int = 1,
        floor: float = 1e-8,
        max_iter: int | None = None,
        random_state: int | None = 0,
    ) -> None:
        self.n_components, self.beta_loss, self.batch_size, self.passes = (
            n_components,
            beta_loss,
            batch_size,
            passes,
        )
        self.memory, self.replay, self.floor = memory, replay, floor
        self.max_iter, self.random_state = max_iter, random_state

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> Self:
        """They take effect at the next `fit`."""
        if strangers := params.keys() - self.get_params().keys():
            raise InputError(f"OnlineNMF has no parameter {min(strangers)!r}")
        vars(self).update(params)
        return self

    def __repr__(self) -> str:
        usual = OnlineNMF().get_params()
        changed = (f"{key}={value!r}" for key, value in self.get_params().items() if value != usual.get(key))
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_tags__(self) -> Any:
        """Only scikit-learn calls this."""
        from sklearn.utils import InputTags, Tags, TargetTags, TransformerTags

        inputs = InputTags(positive_only=True, sparse=True)
        return Tags(None, TargetTags(False), TransformerTags(["float64", "float32"]), input_tags=inputs)

    def _slowness(self) -> int:
        """Outside 0 to 2 the steps are damped, so it takes more of them."""
        return 1 if 0 <= self._beta() <= 2 else 4

    def _beta(self) -> float:
        for name, (kind, least, most) in _RANGES.items():
            value = getattr(self, name)
            if not (isinstance(value, kind) and least <= value <= most) and (value, name) not in _OPTIONAL:  # type: ignore[operator]
                raise InputError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}")
        beta = _BETAS.get(self.beta_loss) if isinstance(self.beta_loss, str) else self.beta_loss
        if not (isinstance(beta, Real) and math.isfinite(beta)):
            raise InputError(
                f"beta_loss must be a number or one of {', '.join(_BETAS)}, not {self.beta_loss!r}"
            )
        return float(beta)

    def _start(self, rows: np.ndarray) -> None:
        """Each atom begins as one of the first rows, blurred towards their geometric mean."""
        tuning = Tuning(
            self._beta(), 2.0, int(self.passes), int(self.batch_size), floor=float(self.floor), dead=0.0
        )
        self.n_features_in_, count = rows.shape[1], int(self.n_components)
        size = (1, count, rows.shape[1], tuning)
        replay = Replay(int(np.clip(_KEPT_VALUES // rows.shape[1], 64, 4096)), int(self.replay), 3)
        replay = replay._replace(horizon=int(min(max(self.memory or 2**40, replay.frames), 2**40)))
        self._nmf = ReplayNmf(*size, replay) if self.replay else OnlineNmf(*size)
        self._rng, self._seen, self._scale = np.random.default_rng(self.random_state), 0, 0.0

    def _place_atoms(self, rows: F2) -> None:
        drawn = rows[self._rng.choice(len(rows), self._nmf.slots, replace=len(rows) < self._nmf.slots)]
        drawn = drawn / (drawn.mean(axis=1, keepdims=True) + 1e-30) + self._nmf.settings.floor
        atoms = np.sqrt(drawn * np.exp(np.log(drawn).mean(axis=0))) * self._rng.uniform(0.5, 1.5, drawn.shape)
        self._nmf.place(0, 0, atoms, LEARNING, 1.0)

    def _learn(self, rows: np.ndarray) -> None:
        nmf = self._nmf
        if not self._scale:  # silence teaches nothing, so all waits for the first sound
            self._scale = 1 / peak if (peak := float(rows.max())) else 0.0
            self._place_atoms(rows[rows.any(axis=1)] * self._scale if peak else rows + 1)
        for first in range(0, len(rows), _STEP):
            chunk = np.ascontiguousarray(rows[first : first + _STEP] * self._scale, np.float32)
            self._seen += len(chunk)
            # Early statistics come from poor atoms, and are soon forgotten.
            ageing = _AGEING_WITH_REPLAY if isinstance(nmf, ReplayNmf) else _AGEING
            memory = min(_YOUNGEST + self._seen * ageing, self.memory or math.inf)
            nmf.settings = nmf.settings._replace(forgetting=math.exp(-nmf.settings.batch / memory))
            no_hints = np.zeros((len(chunk), 1, 0), np.float32)
            nmf.factorise(chunk, no_hints, no_hints)
        atoms = nmf.atoms[:, : nmf.bands]
        self.components_ = (atoms / atoms.sum(axis=1, keepdims=True)).astype(rows.dtype)

    def partial_fit(self, X: Any, y: None = None) -> Self:
        """Learn from these rows (frames, features), in their order."""
        rows = _rows(X, getattr(self, "n_features_in_", None))
        if not hasattr(self, "components_"):
            self._start(rows)
        self._learn(rows)
        return self

    def fit(self, X: Any, y: None = None) -> Self:
        """Start afresh, and go through the rows `max_iter` times, in short runs of random order."""
        self._start(rows := _rows(X))
        self.n_iter_ = self.max_iter or -(-_FIT_ROWS // max(len(rows), 100)) * self._slowness()
        for _ in range(self.n_iter_):
            starts = self._rng.permutation(np.arange(0, len(rows), _RUN))
            order = (starts[:, None] + np.arange(_RUN)).ravel()
            for part in np.array_split(order[order < len(rows)], -(-len(rows) // _CHUNK)):
                self._learn(rows[part])
        return self

    def _fitted(self) -> np.ndarray:
        if not hasattr(self, "components_"):
            raise NotFittedError("this OnlineNMF is not fitted yet; call fit or partial_fit first")
        return self.components_

    def transform(self, X: Any) -> np.ndarray:
        """The activations (frames, n_components). Each row's depend on that row alone."""
        atoms = self._fitted()
        rows, sizes = _rows(X, atoms.shape[1]), atoms.sum(axis=1)
        found = np.empty((len(rows), len(atoms)), rows.dtype)
        for first in range(0, len(rows), _CHUNK):
            levels = (chunk := rows[first : first + _CHUNK]).mean(axis=1, keepdims=True, dtype=np.float64)
            frames = (chunk / np.where(levels, levels, 1) + self.floor).astype(np.float32)
            nmf = BatchNmf(frames, atoms[None].astype(np.float32), self._beta())
            for _ in range(_TRANSFORM_STEPS * self._slowness()):
                nmf.step(learn=False)
            found[first : first + _CHUNK] = nmf.h[0, :, : len(atoms)] * levels / sizes
        return found

    def fit_transform(self, X: Any, y: None = None) -> np.ndarray:
        return self.fit(X).transform(X)

    def inverse_transform(self, X: Any) -> np.ndarray:
        """The rows (frames, features) that these activations stand for."""
        return np.asarray(_rows(X, len(self._fitted())) @ self.components_)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        return np.array([f"onlinenmf{number}" for number in range(len(self._fitted()))], object)
