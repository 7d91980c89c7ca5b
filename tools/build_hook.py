"""Hatch's hook that puts compiled kernels into the wheel. FRACZIP_BUILD_KERNELS says which.

default: those of the default and the lossless coder, for this CPU. If that fails, the wheel does
         without them. This is what `pip install .` builds.
all:     every kernel, for the best tier of this architecture, and the browser's WebAssembly. If
         that fails, so does the build.
none:    a wheel of pure Python.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging.requirements import Requirement
from packaging.tags import platform_tags

CHOICES = ("default", "all", "none")
COMPILER_NEEDS = {"filelock", "llvmlite", "numba", "numpy", "platformdirs"}


def wanted() -> str:
    choice = os.environ.get("FRACZIP_BUILD_KERNELS") or "default"
    if choice not in CHOICES:
        raise ValueError(f"FRACZIP_BUILD_KERNELS must be one of {', '.join(CHOICES)}")
    return choice


def platform_tag() -> str:
    """The kernels link to no library by name or version, so the oldest usual Linux will do."""
    tags = list(platform_tags())
    return next((tag for tag in tags if tag.startswith("manylinux_2_17_")), tags[0])


class KernelsHook(BuildHookInterface):
    folder = ""

    def dependencies(self) -> list[str]:
        every = self.metadata.core.dependencies
        least = [line for line in every if Requirement(line).name in COMPILER_NEEDS]
        linker = self.metadata.core.optional_dependencies["web"]
        return {"default": least, "all": every + linker, "none": []}[wanted()]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable" or wanted() == "none":
            return
        self.folder = tempfile.mkdtemp()
        failure = self._compile()
        if failure and wanted() == "all":
            shutil.rmtree(self.folder)
            raise RuntimeError(f"the kernels did not compile: {failure}")
        if failure:
            self.app.display_warning(f"fraczip will compile its kernels at first use: {failure}")
        if os.listdir(self.folder):
            build_data["force_include"][self.folder] = "fraczip/native/compiled"
            build_data.update(pure_python=False, tag=f"py3-none-{platform_tag()}")

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if self.folder:
            shutil.rmtree(self.folder, ignore_errors=True)

    def _compile(self) -> str:
        """Return why it failed, if it did. In a process of its own, even a crash is survived."""
        command = [sys.executable, "-B", __file__, self.folder]
        environment = {key: value for key, value in os.environ.items() if key != "FRACZIP_KERNELS"}
        try:
            status = subprocess.run(command, env=environment).returncode
        except OSError as error:
            return str(error)
        return f"the compiler ended with status {status}" if status else ""


def compile_into(folder: Path) -> None:
    sys.path[0] = str(Path(__file__).resolve().parent.parent)
    from fraczip.methods import DEFAULT_METHOD
    from fraczip.native import build, cache, listing, prepare, target, wasm
    from fraczip.native.variant import Variant

    cache.announce = False
    goal, calls = target.host(), []
    if wanted() == "all":
        if build.chosen() != "saved":
            sys.exit("saved machine code fails its self-test on this platform")
        goal = goal._replace(tier=next(iter(target.TIERS.get(goal.architecture, [goal.tier]))))
        calls = listing.needed_for(None)
    elif build.chosen() == "saved":
        calls = listing.needed_for([DEFAULT_METHOD, listing.LOSSLESS])
    prepare.fill_folder(folder, [Variant(*call, goal) for call in calls])
    if wanted() == "all":
        from fraczip.web import registry

        groups = list(registry.modules().values())
        for group, module in zip(groups, wasm.modules(groups), strict=True):
            cache.write(folder, wasm.key(group), module)


if __name__ == "__main__":
    compile_into(Path(sys.argv[1]))
