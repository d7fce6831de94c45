"""Batches with the online NMF in the loop: it learns from each chunk's answers, and explains the next."""

import numpy as np
import torch
from torch import Tensor

from ...stream.engine.dictionary_features import Explainer
from ...stream.engine.stage import Hints
from ...stream.models.nmf import Nmf
from .batches import Batch, Heard
from .losses import Targets
from .mixing.mixture import Lesson


class ToldBatch(Batch):
    """Clips that come with examples also get the dictionaries' evidence."""

    def rewind(self) -> None:
        super().rewind()
        self.pupils: dict[int, tuple[Lesson, Nmf, Explainer]] = {}
        for clip, lesson in enumerate(self.lessons):
            if lesson:
                context, _, profiles = lesson
                model = Nmf(context, context.job.section("nmf"))
                for source, profile in enumerate(profiles):
                    if profile:
                        model.teach(source, profile)
                explainer = Explainer(context.grid, self.twin.architecture, self.twin.arrays(), len(profiles))
                self.pupils[clip] = lesson, model, explainer

    def _power(self, lesson: Lesson, span: slice) -> np.ndarray:
        """The model's hop may be two steps long."""
        steps = self.cues.shape[1] // len(lesson.power)
        return lesson.power[span.start // steps : span.stop // steps]

    def _cues(self, span: slice) -> Tensor:
        cues = self.cues[:, span].repeat_interleave(self.ROLES, 0)
        for clip, (lesson, model, explainer) in self.pupils.items():
            explainer.consult(model)
            fill = explainer(self._power(lesson, span))
            for source in range(self.ROLES):
                fill(source, cues[clip * self.ROLES + source].numpy())
        return cues

    def _learn(self, span: slice, logits: Tensor) -> None:
        cells = self.twin.architecture.cells
        for clip, (lesson, model, _) in self.pupils.items() if self.left else ():
            power = self._power(lesson, span)
            first = logits[clip].detach().float().sigmoid().view(len(power), -1, len(cells)).mean(1).numpy()
            share = first[..., cells.of_bins(lesson.context.grid.band_hz * cells.window)]
            shares = np.ascontiguousarray(np.stack([share, 1 - share], axis=1))
            model.explain(power, Hints(shares, np.ones_like(shares)))


class TaughtBatch(ToldBatch):
    """As in the `taught` guide, each clip passes once for each of its two sources."""

    ROLES = 2

    def hear(self, steps: int, precision: torch.dtype) -> Heard:
        span = self._advance(steps)
        layers = self.twin(self._cues(span).to(precision), self.sharp, self.ahead, self.state)
        each = layers[self.twin.architecture.output.name].float()
        logits = each[0::2] - each[1::2]
        self._learn(span, logits)
        targets = Targets(*(target[:, span] for target in self.targets))
        power = targets.power[:, :, 0].repeat_interleave(self.ROLES, 0)
        return Heard(logits, targets, layers, targets.own.transpose(1, 2).flatten(0, 1), power)
