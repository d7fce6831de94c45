import numpy as np
import pytest
from unbraid.core.network.cells import Cells

torch = pytest.importorskip("torch")


def test_a_soft_and_wary_loss_asks_for_lower_logits_below_8_khz():
    from unbraid.tools.training.losses import Loss, Targets

    cells = Cells(0.048, ((128, 1), (64, 4), (16, 36)))
    power = torch.ones(1, 1, 1, len(cells))
    voice = power / (1 + np.exp(-2))  # the best logit is 2
    targets = Targets(power, voice, voice, 0 * power, power[..., :1])
    best = torch.where(torch.from_numpy(cells.hertz < 8000), 0.8 * 2 - 0.5, 2.0).view(1, 1, -1, 1)
    best.requires_grad_()
    for loss, settled in ((Loss(temperature=0.8, logit_bias=0.5), True), (Loss(), False)):
        (slope,) = torch.autograd.grad(loss.errors(best, targets, cells).waveform.sum(), best)
        assert (slope.abs().max() < 1e-5) == settled
