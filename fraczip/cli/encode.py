"""`fraczip encode`."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import click

from fraczip.cli import shared_options, terminal
from fraczip.images.formats import IMAGE_SUFFIXES, identify

if TYPE_CHECKING:
    from fraczip.files.conversion import Converted


@click.command(
    epilog=shared_options.examples(
        "fraczip encode photo.jpg                      # writes photo.fzip",
        "fraczip encode photo.jpg --size 20k -o small.fzip",
        "fraczip encode scan.png -m quadtree --paper -p tolerance=8",
        "fraczip encode scan.tiff --lossless",
        "fraczip encode -r photos/ -o packed/ --archive  # a.jpg becomes a.jpg.fzip",
        "fraczip encode -r shoot/ -o packed/ --psnr 38",
    )
)
@click.option(
    "-m",
    "--method",
    metavar="NAME",
    shell_complete=shared_options.complete_method,
    help="How to code the picture; `fraczip methods` lists the choices, and best tries them.",
)
@shared_options.target_options
@shared_options.lossless_option
@click.option(
    "--max-error", type=int, metavar="N", help="Move no sample by more than N, at its own depth."
)
@click.option("--archive", is_flag=True, help="Keep the file itself: decode gives the same bytes.")
@click.option("--lossy-alpha", is_flag=True, help="Let alpha share the target with the colours.")
@click.option("--keep-depth", is_flag=True, help="Keep deep input deep: it decodes to 16 bits.")
@shared_options.tune_option
@click.option(
    "-e", "--effort", type=int, default=5, metavar="1..9", help="More is slower (default 5)."
)
@shared_options.params_option
@shared_options.paper_option
@click.option(
    "--keep-metadata", is_flag=True, help="Keep EXIF and other metadata, positions and names too."
)
@click.option(
    "--input-range",
    metavar="LOW:HIGH|auto",
    help="The samples that become black and white, where deep or float input is scaled.",
)
@shared_options.page_option
@shared_options.max_side_option
@shared_options.batch_options
def encode(params: tuple[str, ...], **options: Any) -> int:
    """Compress images to .fzip files.

    Give at most one target: -q, --size, --bpp, --ratio, --psnr, --ssimulacra2, --lossless,
    --max-error or --archive. An INPUT of - is stdin.
    """
    from fraczip.cli import batch
    from fraczip.cli.plan import FileKind
    from fraczip.files.conversion import FZIP
    from fraczip.files.encoding import encode_stream, make_encoding

    settings = batch.take_settings(options)
    encoding = make_encoding(
        params=shared_options.parse_params(params),
        strict=settings.strict,
        measure=settings.shows_each_file,
        **options,
    )
    settings = settings._replace(strict=encoding.strict)
    kind = FileKind(identify, IMAGE_SUFFIXES, FZIP)
    if encoding.archive:
        kind = kind._replace(takes_any=True, name_output=lambda source, path: f"{path}.{FZIP}")
    return batch.run(settings, kind, partial(encode_stream, encoding), _summary)


def _summary(converted: Converted) -> str:
    from fraczip.files.conversion import size_text

    record = converted.record
    if before := record.get("original_bytes"):
        how = "only stored" if record["method"] == "stored" else record["method"]
        return (
            f"{size_text(record['bytes'])}, {record['bytes'] / before:.1%} of the original ({how})"
        )
    fidelity = terminal.psnr_text(record["psnr"])
    if "ssimulacra2" in record:
        fidelity += f", SSIMULACRA 2 {record['ssimulacra2']:.2f}"
    if "measured_against" in record:
        fidelity += f" against the {record['measured_against']}"
    parts = [size_text(record["bytes"]), f"{record['bpp']:.3f} bpp", f"{record['ratio']:.1f}:1"]
    if record["pages"] > 1:
        parts.insert(0, terminal.count_text(record["pages"], "page"))
        fidelity += "" if fidelity == "exact" else " on the worst page"
    return f"{', '.join(parts)}, {fidelity} ({record['method']})"
