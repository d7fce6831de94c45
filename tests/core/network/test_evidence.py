import numpy as np
import pytest
from unbraid.core.network import evidence
from unbraid.core.network.features import FEATURES

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("taught", [(1, 1), (1, 0), (0, 1)])
def test_the_mirror_of_one_sources_evidence_is_the_others(taught):
    power, together, alone, means = (
        RNG.random(size, np.float32) for size in ((3, 32), (3, 2, 32), (3, 2, 32), (2, 32))
    )
    explained = evidence.Explained(power, together, alone, means, np.array(taught, np.float32))
    features = np.zeros((2, 3, 32, FEATURES + evidence.EVIDENCE), np.float32)
    for source in (0, 1):
        evidence.fill(explained, source, features[source])
    assert np.abs(features[0] - features[1]).max() > 1
    evidence.mirror(features[0])
    assert features[0] == pytest.approx(features[1], abs=1e-4)
