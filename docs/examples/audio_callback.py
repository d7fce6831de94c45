"""Clean the microphone inside an audio callback: python audio_callback.py SECONDS. Wear headphones."""

import sys

import numpy as np
from unbraid import Separator

RATE = 48_000
separator = Separator(RATE, preset="denoise", latency_ms=32)
separator.warm_up()  # so that the first callback is as quick as the others


def callback(heard: np.ndarray, played: np.ndarray, *_: object) -> None:
    played[:] = separator.process(heard)["voice"]


if __name__ == "__main__":
    import sounddevice

    with sounddevice.Stream(RATE, channels=1, callback=callback):
        for _ in range(5 * int(sys.argv[1])):
            sounddevice.sleep(200)
            print("speaking" if separator.presence["voice"] > 0.5 else "quiet   ", end="\r")
