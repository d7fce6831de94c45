import os
import shutil
from contextlib import closing
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import HealthCheck, settings
from unbraid.core.compile import store
from unbraid.core.compile.kernel import Kernel

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=25, database=None,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip
settings.load_profile("quick")


@pytest.fixture(autouse=True, scope="session")
def no_fall_back_to_the_jit():
    """It would give the right stems, and hide that a new numba has broken the compiler."""
    jit = Kernel._jit

    def checked(kernel):
        assert store.jit_only() or not kernel.function.__module__.startswith("unbraid."), kernel.name
        return jit(kernel)

    with mock.patch.object(Kernel, "_jit", checked):
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder whose `audio` is the one that `unbraid bench quality` takes."""
    folder = Path(os.environ.get("UNBRAID_RECORDINGS") or Path(__file__).resolve().parents[2] / "shared")
    if not (folder / "audio").is_dir():
        pytest.skip("the recordings are absent; UNBRAID_RECORDINGS names their folder")
    return folder


@pytest.fixture
def page():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    flags = "--disable-background-networking --disable-component-update --disable-sync --disable-quic"
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=[*flags.split(), "--no-first-run"])
        with closing(browser):
            page = browser.new_page(viewport={"width": 1100, "height": 700})
            page.set_default_timeout(150_000)  # kernels may have to compile on a busy machine
            yield page
