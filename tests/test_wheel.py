import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

from unbraid.core.compile.fastmath import raise_to
from unbraid.tools.compile.wheels import add_kernels

ROOT = Path(__file__).parents[1]
PACKAGES = ("core", "stream", "configs", "tools", "package")


def test_the_wheel_holds_every_file_and_works_from_another_folder(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for name in PACKAGES:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    expected = {
        f"unbraid/{path.relative_to(source).as_posix()}".replace("/package/", "/")
        for path in source.rglob("*")
        if path.is_file()
    }
    for path in [ROOT / "pyproject.toml", ROOT / "README.md", *ROOT.glob("LICEN*")]:
        shutil.copy(path, source)
    build = "from setuptools.build_meta import build_wheel; build_wheel('..')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, stdout=subprocess.DEVNULL)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected
        wheel.extractall(site)

    # -S leaves out the editable install's hook, so that only the wheel can supply the package.
    script = """if True:
        import sys
        from importlib.metadata import distribution
        from unbraid.stream import Separator
        main = distribution("unbraid").entry_points["unbraid"].load()
        assert main(["presets"]) == main(["presets", "--settings"]) == 0
        print(Separator(8000).sources, sys.modules[main.__module__].__file__)
    """
    paths = [str(site), sysconfig.get_path("purelib"), sysconfig.get_path("platlib")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    out = subprocess.check_output(
        [sys.executable, "-S", "-c", script], cwd=tmp_path, env=environment, text=True
    )
    assert "denoise" in out and out.endswith(f"('lead', 'rest') {site / 'unbraid/tools/cli.py'}\n")

    bundled = tmp_path / "bundled"
    bundled.mkdir()
    with zipfile.ZipFile(add_kernels(next(tmp_path.glob("*.whl")), [raise_to], "x86-64", bundled)) as wheel:
        needs = wheel.read(next(name for name in wheel.namelist() if name.endswith("/METADATA"))).decode()
    (numba,) = [line for line in needs.splitlines() if line.startswith("Requires-Dist: numba")]
    assert numba.endswith('; extra == "train"')
