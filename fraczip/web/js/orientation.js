// Which way up a JPEG is, as images/keeping.py finds it: by its EXIF, or else by its XMP.

const [APP1, START_OF_SCAN] = [0xe1, 0xda];
const [EXIF_PREFIX, XMP_PREFIX] = ["Exif\0\0", "http://ns.adobe.com/xap/1.0/\0"];
const ORIENTATION_TAG = 274;
const NUMBER_READERS = {
  1: "getUint8",
  3: "getUint16",
  4: "getUint32",
  8: "getInt16",
  9: "getInt32",
};

/** Return a JPEG's decoded picture, turned as the file says. */
export function upright(picture, jpeg) {
  const orientation = orientationOf(jpeg);
  if (!(orientation >= 2 && orientation <= 8)) return picture;
  const { channels, data: stored } = picture;
  const isTurned = orientation >= 5;
  const [width, height] = isTurned
    ? [picture.height, picture.width]
    : [picture.width, picture.height];
  const [across, down] = isTurned ? [picture.width, 1] : [1, picture.width];
  const isMirrored = [2, 3, 6, 7].includes(orientation);
  const isFlipped = [3, 4, 7, 8].includes(orientation);
  const data = new Uint8Array(stored.length);
  for (let y = 0, to = 0; y < height; y++) {
    const row = (isFlipped ? height - 1 - y : y) * down;
    for (let x = 0; x < width; x++) {
      const from = (row + (isMirrored ? width - 1 - x : x) * across) * channels;
      for (let channel = 0; channel < channels; channel++) data[to++] = stored[from + channel];
    }
  }
  return { width, height, channels, data };
}

function orientationOf(jpeg) {
  const text = (bytes) => new TextDecoder().decode(bytes);
  const payloads = [...app1Payloads(jpeg)];
  const [exif, xmp] = [EXIF_PREFIX, XMP_PREFIX].map((prefix) =>
    payloads
      .find((bytes) => text(bytes.subarray(0, prefix.length)) === prefix)
      ?.slice(prefix.length),
  );
  const inXmp = /tiff:Orientation\s*(?:=\s*["']|>)([2-8])/.exec(text(xmp));
  return (exif && exifOrientation(new DataView(exif.buffer))) || Number(inXmp?.[1]);
}

function* app1Payloads(jpeg) {
  for (let at = 2; (at = jpeg.indexOf(0xff, at)) >= 0 && jpeg[at + 1] !== START_OF_SCAN;) {
    const isMarker = jpeg[at + 1] && jpeg[at + 1] !== 0xff;
    const end = isMarker ? at + 2 + ((jpeg[at + 2] << 8) | jpeg[at + 3]) : at + 1;
    if (jpeg[at + 1] === APP1) yield jpeg.subarray(at + 4, end);
    at = end;
  }
}

function exifOrientation(tiff) {
  if (tiff.byteLength < 8) return 0;
  const isLittle = tiff.getUint8(0) === "I".charCodeAt(0);
  const directory = tiff.getUint32(4, isLittle);
  if (directory + 2 > tiff.byteLength) return 0;
  const end = Math.min(directory + 2 + 12 * tiff.getUint16(directory, isLittle), tiff.byteLength);
  for (let entry = directory + 2; entry + 12 <= end; entry += 12) {
    if (tiff.getUint16(entry, isLittle) !== ORIENTATION_TAG) continue;
    return tiff[NUMBER_READERS[tiff.getUint16(entry + 2, isLittle)]]?.(entry + 8, isLittle);
  }
  return 0;
}
