"""List the microphones and loudspeakers that `unbraid live` can use."""

import argparse

EXAMPLES = """\
unbraid devices
unbraid live --input 2 --output headphones
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def run(args: argparse.Namespace) -> int:
    from ..live.devices import NoDevice, list_devices

    devices = list_devices()
    if not devices:
        raise NoDevice("no audio device was found; connect one, or check that the sound server runs")
    print("number  inputs  outputs  rate (Hz)  name")
    for device in devices:
        notes = device["system"] + (f"; default {' and '.join(device['default'])}" * bool(device["default"]))
        print(
            f"{device['index']:6}  {device['max_input_channels']:6}  {device['max_output_channels']:7}"
            f"  {device['default_samplerate']:9.0f}  {device['name']} ({notes})"
        )
    return 0
