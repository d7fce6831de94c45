import pytest
from unbraid.stream import InputError
from unbraid.tools.live import devices

NAMES = ("Speakers (Realtek High Definition Audio)", "CABLE Input (VB-Audio Virtual Cable)")
SYSTEMS = {"MME": 31, "Windows DirectSound": None, "Windows WASAPI": None}


@pytest.fixture(autouse=True)
def windows(monkeypatch):
    listed = [(name[:length], system) for system, length in SYSTEMS.items() for name in NAMES]
    found = [
        {
            "index": n,
            "name": name,
            "system": system,
            "max_output_channels": 2,
            "default": ["output"] * (n == 0),
        }
        for n, (name, system) in enumerate(listed)
    ]
    monkeypatch.setattr(devices, "list_devices", lambda: found)


@pytest.mark.parametrize(("wanted", "index"), [("CABLE Input", 5), (NAMES[1][:31], 5), (None, 4), ("1", 1)])
def test_wasapi_is_chosen_unless_a_number_says_otherwise(wanted, index):
    assert devices.find_device("output", wanted)["index"] == index


def test_two_devices_are_still_told_apart():
    with pytest.raises(InputError, match=r"several devices; give a number: 4 \(Speakers.*, 5 \(CABLE"):
        devices.find_device("output", "audio")
