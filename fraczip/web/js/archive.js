// The picture in an archive, as docs/spec/archive.md specifies.

import { crc32 } from "./checksums.js";
import { Container } from "./container.js";
import { Cursor } from "./cursor.js";
import { checkPixels } from "./decoder.js";
import { inflated, joined } from "./deflate.js";
import { BAD_HEADER, DAMAGED_BODY, FormatError, FraczipError, unsupported } from "./errors.js";
import { restoreJpeg } from "./jpeg.js";
import { upright } from "./orientation.js";

const [HEADER, STORED, DEFLATED, JPEG, SAMPLES] = [1, 2, 3, 4, 5]; // The kinds of payload.
const SAMPLES_ARE_PICTURE = 2; // A bit of the header's flags.
const MAX_ORIGINAL_MIB = 256;
// What every browser shows, by the header's suffix.
const MEDIA_TYPES = new Map([
  ["jpg", "image/jpeg"],
  ...["avif", "bmp", "gif", "png", "webp"].map((suffix) => [suffix, `image/${suffix}`]),
]);

export class Archive {
  /** Each payload has a `kind`, `fields` and `parts`. */
  constructor([header, ...segments]) {
    if (header.kind !== HEADER)
      throw unsupported(`the file has a payload of the kind ${header.kind}`);
    const cursor = new Cursor(header.fields);
    const [flags, length, width, height, channels, depth, pages] = cursor.numbers(8);
    this.crc = cursor.checksum();
    [, this.suffix] = /^([a-z0-9]{0,8})(\.|$)/.exec(new TextDecoder().decode(cursor.rest())) ?? [];
    if (this.suffix === undefined) throw new FormatError(BAD_HEADER);
    Object.assign(this, { length, segments, shape: { width, height, channels, depth, pages } });
    this.samples = flags & SAMPLES_ARE_PICTURE && segments.find(({ kind }) => kind === SAMPLES);
  }

  /** Return a page that fraczip's own coders hold, or null if it is in the original's format. */
  page(index) {
    if (!this.shape.pages) throw new FraczipError("the archive holds no picture");
    if (index) throw unsupported(`page ${index} is inside an archive`);
    if (!this.samples) return null;
    if (!this.samples.parts.length) throw new FormatError(DAMAGED_BODY);
    return new Container(this.samples.parts[0]).page(0);
  }

  /** Return the archived file as a Blob, if browsers show its format. */
  async original(maxPixels, load) {
    const pieces = (await this.#restore({ maxPixels }, load)).map(({ bytes }) => bytes);
    return new Blob(pieces, { type: MEDIA_TYPES.get(this.suffix) });
  }

  /** Return the upright samples of a packed JPEG. We decode no other format. */
  async picture(maxPixels, load) {
    const [first] = await this.#restore({ maxPixels, wantsPixels: this.suffix === "jpg" }, load);
    const picture = first?.picture && upright(first.picture, first.bytes);
    if (picture?.width === this.shape.width && picture.height === this.shape.height) return picture;
    throw new FraczipError(`the archived .${this.suffix} needs another decoder; see \`toBlob\``);
  }

  async #restore({ maxPixels, wantsPixels }, load) {
    if (!MEDIA_TYPES.has(this.suffix))
      throw unsupported(`the archive holds a .${this.suffix} file`);
    checkPixels(this.shape.width, this.shape.height, maxPixels);
    if (this.length > MAX_ORIGINAL_MIB << 20) {
      throw new FraczipError(`the archived file is over the limit of ${MAX_ORIGINAL_MIB} MiB`);
    }
    const pieces = [];
    let [lack, crc] = [this.length, 0];
    for (const segment of this.segments) {
      const wishes = { maxPixels, wantsPixels: wantsPixels && !pieces.length };
      const piece = await restoreSegment(segment, lack, wishes, load);
      [lack, crc] = [lack - piece.bytes.length, crc32(piece.bytes, crc)];
      pieces.push(piece);
    }
    if (lack || crc !== this.crc) {
      throw new FormatError("the file is damaged: the restored bytes do not match their checksum");
    }
    return pieces;
  }
}

async function restoreSegment({ kind, fields, parts }, most, wishes, load) {
  const cursor = new Cursor(fields);
  const length = cursor.number();
  if (length > most) throw new FormatError(DAMAGED_BODY);
  const stored = [cursor.rest(), ...parts];
  let piece;
  if (kind === STORED) piece = { bytes: joined(stored) };
  else if (kind === DEFLATED) piece = { bytes: await inflated(stored, length) };
  else if (kind === JPEG) piece = await restoreJpeg(parts, length, wishes, load);
  else if (kind === SAMPLES) throw unsupported("the archive holds a bitmap of an unusual kind");
  else throw unsupported(`the archive has a segment of the kind ${kind}`);
  if (piece.bytes?.length !== length) throw new FormatError(DAMAGED_BODY);
  return piece;
}
