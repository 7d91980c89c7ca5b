"""The names under which `compare` still finds `fraczip.files`."""

from fraczip.files.output import write_output as write_output
from fraczip.files.paths import *  # noqa: F403
