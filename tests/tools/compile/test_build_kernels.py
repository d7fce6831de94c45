import pytest
from unbraid.core.compile import compiler, fastmath, image
from unbraid.core.compile.targets import runnable
from unbraid.tools.cli import main
from unbraid.tools.compile import ahead_of_time


def test_the_kernels_that_python_calls_are_found_with_their_signatures():
    found = {kernel.function.__name__: str(kernel.signature) for kernel in ahead_of_time.kernels()}
    assert found["wiener_masks"] == "void(float32[:, :, ::1])"
    assert {"estimate_bins", "read_between"} <= set(found) and "_activate" not in found


def test_building_for_a_board_replaces_older_kernels(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(ahead_of_time, "kernels", lambda: [fastmath.raise_to])
    (tmp_path / "arm64").mkdir()
    (tmp_path / "arm64/raise_to_0123.kernel").touch()
    assert main(["build-kernels", "--cpu", "cortex-a72", "-o", str(tmp_path)]) == 0
    (path,) = tmp_path.glob("*/*")
    assert image.unpack(path.read_bytes(), "arm64", fastmath.raise_to.name)
    assert f"UNBRAID_KERNELS={tmp_path}" in capsys.readouterr().err
    assert main(["build-kernels", "--cpu", "z80", "-o", str(tmp_path)]) == 2
    assert "no processor 'z80'" in capsys.readouterr().err


@pytest.mark.skipif("x86-64" not in [target.name for target in runnable()], reason="names x86 targets")
def test_a_named_processor_gets_only_instructions_that_it_has():
    names = {"nehalem": "", "ivybridge": "", "haswell": "-avx2", "znver3": "-avx2", "alderlake": "-avx2"}
    names |= {"skylake-avx512": "-avx512", "cascadelake": "-vnni", "znver4": "-vnni"}
    assert {cpu: compiler.target_of(cpu).removeprefix("x86-64") for cpu in names} == names
