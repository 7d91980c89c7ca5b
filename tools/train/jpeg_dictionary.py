"""The preset dictionary for a JPEG's skeleton: what most files' headers have in common."""

import io

from PIL import Image, ImageCms
from PIL.ExifTags import IFD, Base
from PIL.TiffImagePlugin import IFDRational

XMP = (
    b'http://ns.adobe.com/xap/1.0/\0<?xpacket begin="\xef\xbb\xbf" id="W5M0MpCehiHzreSzNTczkc9d"?>'
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/" x:xmptk="Adobe XMP Core ">'
    b'<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    b'<rdf:Description rdf:about="" xmlns:dc="http://purl.org/dc/elements/1.1/" '
    b'xmlns:photoshop="http://ns.adobe.com/photoshop/1.0/" '
    b'xmlns:xmpMM="http://ns.adobe.com/xap/1.0/mm/" xmp:CreatorTool= xmp:CreateDate= '
    b"xmp:ModifyDate= xmp:MetadataDate= xmpMM:DocumentID= xmpMM:InstanceID="
    b"<rdf:Seq><rdf:li></rdf:li></rdf:Seq></rdf:Description></rdf:RDF></x:xmpmeta>"
    b'<?xpacket end="w"?>Photoshop 3.0\x008BIM'
)
TEXTS = ("Make", "Model", "Software", "DateTime")
RATIONALS = ("ExposureTime", "FNumber", "ApertureValue", "MaxApertureValue", "FocalLength")
SHORTS = (
    *("ExposureProgram", "ISOSpeedRatings", "MeteringMode", "LightSource", "Flash", "ColorSpace"),
    *("ExifImageWidth", "ExifImageHeight", "SensingMethod", "CustomRendered", "ExposureMode"),
    *("WhiteBalance", "FocalLengthIn35mmFilm", "SceneCaptureType", "Contrast", "Saturation"),
)


def _exif(byte_order: str) -> bytes:
    exif, date = Image.Exif(), "2020:01:01 00:00:00"
    exif.endian = byte_order
    exif.update({Base[name]: date for name in TEXTS})
    exif.update({Base.XResolution: IFDRational(72), Base.YResolution: IFDRational(72)})
    exif.update({Base.Orientation: 1, Base.ResolutionUnit: 2, Base.YCbCrPositioning: 1})
    exif[IFD.Exif] = {
        **{Base[name]: IFDRational(10, 100) for name in RATIONALS},
        **{Base[name]: 0 for name in SHORTS},
        Base.DateTimeOriginal: date,
        Base.DateTimeDigitized: date,
        Base.ExifVersion: b"0220",
        Base.FlashPixVersion: b"0100",
        Base.ComponentsConfiguration: b"\1\2\3\0",
    }
    return exif.tobytes()


def _saved(mode: str = "RGB", **options: object) -> bytes:
    file = io.BytesIO()
    Image.new(mode, (8, 8)).save(file, "JPEG", **options)
    return file.getvalue()


def dictionary() -> bytes:
    """The commonest strings come last, where they are cheapest to point to."""
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    profile = profile[:24] + bytes(12) + profile[36:]  # Without the date.
    qualities = (50, 60, 70, 80, 85, 90, 92, 95)
    quantisers = [(file := _saved(quality=q))[20 : file.index(b"\xff\xc0")] for q in qualities]
    adobe = _saved("CMYK")[:18]
    progressive = _saved(progressive=True, icc_profile=profile)
    return b"".join([XMP, adobe, progressive, *quantisers, _exif("<"), _exif(">"), _saved()])
