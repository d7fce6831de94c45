"""Batches with the online NMF in the loop: it learns from each chunk's answers, and explains the next."""

import numpy as np
import torch
from torch import Tensor

from ...stream.engine.dictionary_features import DictionaryFeatures
from ...stream.engine.knowledge import Knowledge
from ...stream.engine.stage import Hints
from ...stream.models.nmf import Nmf
from .batches import Batch, Heard
from .losses import Targets
from .mixing.mixture import NmfInput


class ConditionedBatch(Batch):
    """Clips that come with examples also get the dictionaries' evidence."""

    def rewind(self) -> None:
        super().rewind()
        self.learners: dict[int, tuple[NmfInput, Knowledge, DictionaryFeatures]] = {}
        for clip, nmf_input in enumerate(self.nmf_inputs):
            if nmf_input:
                context, _, profiles = nmf_input
                known = Knowledge(context.grid, len(profiles), Nmf(context, context.job.section("nmf")))
                for source, profile in enumerate(profiles):
                    if profile:
                        known.add(source, profile)
                network, arrays = self.model.architecture, self.model.arrays()
                self.learners[clip] = (
                    nmf_input,
                    known,
                    DictionaryFeatures(context.grid, network, arrays, len(profiles)),
                )

    def _power(self, nmf_input: NmfInput, span: slice) -> np.ndarray:
        """The model's hop may be two steps long."""
        steps = self.features.shape[1] // len(nmf_input.power)
        return nmf_input.power[span.start // steps : span.stop // steps]

    def _features(self, span: slice) -> Tensor:
        features = self.features[:, span].repeat_interleave(self.ROLES, 0)
        for clip, (nmf_input, known, dictionaries) in self.learners.items():
            dictionaries.refresh(known)
            fill = dictionaries(self._power(nmf_input, span))
            for source in range(self.ROLES):
                fill(source, features[clip * self.ROLES + source].numpy())
        return features

    def _learn(self, span: slice, logits: Tensor) -> None:
        cells = self.model.architecture.cells
        for clip, (nmf_input, known, _) in self.learners.items() if self.left else ():
            power = self._power(nmf_input, span)
            first = logits[clip].detach().float().sigmoid().view(len(power), -1, len(cells)).mean(1).numpy()
            share = first[..., cells.of_bins(nmf_input.context.grid.band_hz * cells.window)]
            shares = np.ascontiguousarray(np.stack([share, 1 - share], axis=1))
            known.model.explain(power, Hints(shares, np.ones_like(shares)))


class TaughtBatch(ConditionedBatch):
    """As in the `taught` guide, each clip passes once for each of its two sources."""

    ROLES = 2

    def hear(self, steps: int, precision: torch.dtype) -> Heard:
        span = self._advance(steps)
        layers = self.model(self._features(span).to(precision), self.sharp, self.ahead, self.state)
        each = layers[self.model.architecture.output.name].float()
        logits = each[0::2] - each[1::2]
        self._learn(span, logits)
        targets = Targets(*(target[:, span] for target in self.targets))
        power = targets.power[:, :, 0].repeat_interleave(self.ROLES, 0)
        return Heard(logits, targets, layers, targets.own.transpose(1, 2).flatten(0, 1), power)
