"""The `fraczip` command.

A Makefile starts one process per image, so these modules import NumPy, Pillow and the codec only
inside the functions that need them.
"""

import os
import sys
from typing import NoReturn

import click

from fraczip import __version__
from fraczip.cli import signals, terminal
from fraczip.cli.compare import compare
from fraczip.cli.decode import decode
from fraczip.cli.encode import encode
from fraczip.cli.info import info
from fraczip.cli.methods import methods
from fraczip.cli.parts import examples


@click.group(
    commands=[encode, decode, compare, info, methods],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=examples(
        "fraczip encode photo.jpg --size 20k",
        "fraczip decode photo.fzip -o back.png",
        "fraczip compare photo.jpg photo.fzip",
    ),
)
@click.version_option(__version__, message="fraczip %(version)s")
def cli() -> None:
    """Compress images to .fzip files, and restore them."""


def main() -> NoReturn:
    # OpenBLAS starts a thread per core on import, which costs time and would ignore -j.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signals.install()
    terminal.prepare()
    status = run_command()
    terminal.finish()
    sys.exit(status)


def run_command(arguments: list[str] | None = None) -> int:
    """Run one command line, by default the process's own, and return its exit status."""
    try:
        return cli.main(arguments, prog_name="fraczip", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "fraczip"
        terminal.error(f"{' '.join(error.format_message().split())} (see `{command} --help`)")
        return error.exit_code
    except Exception as error:
        failure = terminal.Failure.of(error)
        terminal.error(failure.cause)
        return failure.status
