"""`fraczip compile`."""

import os

import click

from fraczip.cli import shared_options, terminal


@click.command(
    epilog=shared_options.examples(
        "fraczip compile", "fraczip compile -m hv -m vvar", "fraczip compile --web site"
    )
)
@click.option(
    "-m",
    "--method",
    "methods",
    multiple=True,
    metavar="NAME",
    shell_complete=shared_options.complete_method,
    help="Compile only what this method needs (default: everything). Repeatable.",
)
@click.option(
    "--web",
    type=click.Path(file_okay=False),
    metavar="DIR",
    help="Instead, write the browser's decoder and a viewer into this folder.",
)
@click.option(
    "-j",
    "--jobs",
    type=click.IntRange(min=1),
    metavar="N",
    help="Most compilers to run at once (default: one per core).",
)
@click.option("--quiet", is_flag=True, help="Print nothing on stderr but errors.")
def compile(methods: tuple[str, ...], web: str | None, jobs: int | None, quiet: bool) -> None:
    """Compile now what a first use would wait for.

    Kernels that are not ready go into the cache: FRACZIP_CACHE_DIR, or the user's cache folder.
    """
    from fraczip.codec.options import BEST, make_options
    from fraczip.native import cache, prepare, threads

    names = {make_options(name, 5, None).method for name in methods}  # It refuses a wrong one.
    if quiet:
        cache.announce = False
    threads.set_limit(jobs)
    chosen = names if names and BEST not in names else None
    if web is None:
        kernels, compiled = prepare.fill_cache(chosen)
        work = f"{compiled} compiled now" if compiled else "nothing to compile"
        outcome = f"{terminal.count_text(kernels, 'kernel')} ready; {work}"
    else:
        from fraczip.web import site

        site.write(web, chosen)
        module, viewer = (os.path.join(web, name) for name in (site.MODULE, site.VIEWER))
        outcome = f"wrote {module} for pages and programs; open {viewer} to view files"
    if not quiet:
        terminal.say(outcome)
