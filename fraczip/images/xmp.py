"""XMP, edited as text so that the rest of a packet stays as it is."""

import re

_ORIENTATION = rb"""(tiff:Orientation\s*(?:=\s*["']|>))([2-8])"""
_ANY = rb"[\w.-]+"
# The properties, by namespace, that describe parts of a file which are never kept.
_CLAIMS = {
    b"http://ns.adobe.com/hdr-gain-map/1.0/": _ANY,
    b"http://ns.apple.com/HDRGainMap/1.0/": _ANY,
    b"http://ns.apple.com/pixeldatainfo/1.0/": _ANY,
    b"http://ns.google.com/photos/1.0/camera/": rb"(?:MotionPhoto|MicroVideo)\w*",
    b"http://ns.google.com/photos/1.0/container/": _ANY,
    b"http://ns.google.com/photos/1.0/container/item/": _ANY,
    b"http://ns.google.com/photos/1.0/depthmap/": _ANY,
    b"http://ns.google.com/photos/1.0/image/": _ANY,
    b"http://ns.google.com/photos/1.0/audio/": _ANY,
    b"http://ns.google.com/photos/dd/1.0/device/": _ANY,
}
_NOTE = b"http://ns.adobe.com/xmp/note/"
_EXTENSION_NAME = rb"""(:HasExtendedXMP\s*(?:=\s*["']|>))\w*"""
_RDF = b"http://www.w3.org/1999/02/22-rdf-syntax-ns#"
_DECLARATION = rb"""\sxmlns:([\w.-]+)\s*=\s*["']([^"'<>]*)["']"""


def orientation_of(xmp: bytes) -> int:
    found = re.search(_ORIENTATION, xmp)
    return int(found[2]) if found else 1


def as_kept(xmp: bytes) -> bytes:
    """Return the packet with an upright orientation, and no word of a gain map or a video."""
    return _without(re.sub(_ORIENTATION, rb"\g<1>1", xmp), _CLAIMS)


def merged(xmp: bytes, extension: bytes) -> bytes | None:
    """Return one packet with the properties of both, or None if they are not plain RDF."""
    if not extension:
        return _without(xmp, {_NOTE: b"HasExtendedXMP"})
    start, end = re.search(rb"<rdf:RDF[^<>]*>", extension), extension.rfind(b"</rdf:RDF")
    head, closing, tail = merged(xmp, b"").rpartition(b"</rdf:RDF")  # type: ignore[union-attr]
    if not (start and closing) or end < 0:
        return None
    outer = {found[1]: found[0] for found in re.finditer(_DECLARATION, extension[: start.end()])}

    def with_outer_namespaces(tag: re.Match[bytes]) -> bytes:
        own = {found[1] for found in re.finditer(_DECLARATION, tag[1])}
        return b"<rdf:Description" + b"".join(outer[n] for n in outer if n not in own) + tag[1]

    body = extension[start.end() : end]
    return head + re.sub(rb"<rdf:Description([^<>]*)", with_outer_namespaces, body) + closing + tail


def naming_extension(xmp: bytes, name: bytes) -> bytes:
    """Return the packet, or a new one if it is empty, with this name for its extension."""
    if re.search(_EXTENSION_NAME, xmp):
        return re.sub(_EXTENSION_NAME, lambda found: found[1] + name, xmp, count=1)
    note = b'<rdf:Description rdf:about="" xmlns:xmpNote="%b" xmpNote:HasExtendedXMP="%b"/>'
    empty = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="%b"></rdf:RDF></x:xmpmeta>'
    return (xmp or empty % _RDF).replace(b"</rdf:RDF", note % (_NOTE, name) + b"</rdf:RDF", 1)


def _without(xmp: bytes, unwanted: dict[bytes, bytes]) -> bytes:
    """`unwanted` has a pattern of properties' names for each namespace."""
    claims = {
        m[0]: (m[1], unwanted[m[2]]) for m in re.finditer(_DECLARATION, xmp) if m[2] in unwanted
    }
    for prefix, names in claims.values():
        name = re.escape(prefix) + b":" + names
        xmp = re.sub(rb"(?s)<(%b)(?=[\s/>])(?:[^<>]*/>|.*?</\1\s*>)" % name, b"", xmp)
        xmp = re.sub(rb"""\s%b\s*=\s*(?:"[^"]*"|'[^']*')""" % name, b"", xmp)
    for declaration, (prefix, _) in claims.items():
        if not re.search(rb"[\s<]%b:" % re.escape(prefix), xmp):  # Some readers go by this alone.
            xmp = xmp.replace(declaration, b"")
    return xmp
