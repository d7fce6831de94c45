import numpy as np
import pytest
import soxr
from insides import context_of, pipeline_of
from signals import plucks
from unbraid.core.signal import stft
from unbraid.stream import Separator
from unbraid.stream.engine.framer import Framer
from unbraid.tools.training.data.store import RATE
from unbraid.tools.training.mixing import nmf_inputs
from unbraid.tools.training.mixing.effects import HOP, Framing


@pytest.mark.parametrize("preset", ["talker", "examples"])
@pytest.mark.parametrize("latency", [None, 32])
def test_the_model_in_training_hears_the_frames_that_it_would_in_the_engine(preset, latency):
    separator = Separator(16000, preset=preset, latency_ms=latency, settings={"sources": ("a", "b")})
    context, guide = context_of(separator), pipeline_of(separator).chain.guides[0]
    sound = np.pad(plucks(2, 16000), (4000, 0)).astype(np.float32)
    engine = np.concatenate([frames.power for frames in Framer(context.grid).push(sound[:, None])])

    # Cut the network's frames where the engine does.
    sound = np.pad(sound, (context.grid.window - context.grid.hop - guide.offset, 4000))
    length, synthesis = 4 * HOP, 2 * HOP if latency else 0
    framing = Framing(120, stft.window_pair(length, synthesis or length, HOP)[0], synthesis=synthesis)
    spectrum = framing.spectrum(soxr.resample(sound, 16000, RATE))[:, :513]
    heard = nmf_inputs.regrid(spectrum, framing, context)[1][:-4, :300]
    engine = engine[: len(heard), :300]
    assert np.abs(heard / heard.sum() - engine / engine.sum()).sum() < 0.01
