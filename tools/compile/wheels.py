"""`make wheels`: builds the plain wheel, and from it one for each platform with the kernels inside."""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from ...core.compile import store
from ...core.compile.kernel import Kernel
from ...core.compile.targets import PLATFORMS
from ..terminal.progress import Progress, say
from .ahead_of_time import build, kernels

# The kernels suit every version of Python, and call only the oldest functions of any C library.
TAGS = {
    "x86-64": "manylinux2014_x86_64.manylinux_2_17_x86_64",
    "arm64": "manylinux2014_aarch64.manylinux_2_17_aarch64",
    "windows-x86-64": "win_amd64",
}
_NUMBA = re.compile(r"^Requires-Dist: numba[^;\n]*$", re.MULTILINE)  # only training then needs it
_ROOT = Path(__file__).resolve().parents[2]


def _run(*words: object) -> None:
    done = subprocess.run(
        [sys.executable, "-m", *map(str, words)], capture_output=True, text=True, check=False
    )
    if done.returncode:
        raise SystemExit(f"{done.stdout}{done.stderr}error: `{words[0]}` failed")


def add_kernels(plain: Path, chosen: Sequence[Kernel], platform: str, folder: Path) -> Path:
    """Write into `folder` a copy of the wheel with these kernels for each of the platform's targets."""
    with tempfile.TemporaryDirectory() as scratch:
        _run("wheel", "unpack", plain, "--dest", scratch)
        (tree,) = Path(scratch).iterdir()
        inside = tree / "unbraid" / Path(store.PACKAGED).resolve().relative_to(_ROOT)
        with Progress(platform, len(chosen), unit="kernels") as progress:
            build(chosen, str(inside), [target.name for target in PLATFORMS[platform]], progress)
        (metadata,) = tree.glob("*.dist-info/METADATA")
        text = metadata.read_text(encoding="utf-8")
        metadata.write_text(_NUMBA.sub(r'\g<0>; extra == "train"', text), encoding="utf-8")
        _run("wheel", "pack", tree, "--dest-dir", scratch)
        _run("wheel", "tags", "--remove", "--platform-tag", TAGS[platform], *Path(scratch).glob("*.whl"))
        (wheel,) = Path(scratch).glob("*.whl")
        return Path(shutil.move(wheel, folder / wheel.name))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("platforms", nargs="*", help=f"of {', '.join(TAGS)}; all by default")
    args = parser.parse_args()
    if strangers := set(args.platforms) - set(TAGS):
        parser.error(f"unknown platform {strangers.pop()!r}; choose from {', '.join(TAGS)}")
    args.folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        _run(
            "build", "--no-isolation", "--outdir", scratch, _ROOT
        )  # through an sdist, so nothing stale gets in
        (built,) = Path(scratch).glob("*.whl")
        say(str(plain := Path(shutil.move(built, args.folder / built.name))))
    every = kernels()
    for platform in args.platforms or TAGS:
        say(str(add_kernels(plain, every, platform, args.folder)))


if __name__ == "__main__":
    main()
