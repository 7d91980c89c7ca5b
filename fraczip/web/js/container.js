// The items of a .fzip file and their checksums, as docs/spec/container.md specifies.

import { crc32 } from "./checksums.js";
import { CRC_BYTES, Cursor } from "./cursor.js";
import { BAD_CHECKSUM, BAD_HEADER, CUT_HEADER, FormatError } from "./errors.js";
import { FraczipError, unsupported } from "./errors.js";
import { readLayeredPage } from "./layers.js";
import { readPage, readSinglePage } from "./page.js";

const MAGIC = new TextEncoder().encode("FZIP");
const VERSION = 3;
const [PAGE, METADATA, PAYLOAD, LAYERED_PAGE, LAYER] = [1, 2, 3, 4, 5];
const FIRST_OPTIONAL_KIND = 16;
const [IS_LAST, HAS_PARTS] = [1, 2];
const MAX_PAGES = 65535;
const MAX_ITEMS = 16 * MAX_PAGES;

/** A file whose checksums have been checked. */
export class Container {
  #pages = []; // Each is a function that reads the page's header.
  payloads = [];

  constructor(bytes) {
    if (!bytes.length) throw new FormatError("the file is empty");
    if (!bytes.subarray(0, MAGIC.length).every((byte, index) => byte === MAGIC[index])) {
      throw new FormatError("this is not a .fzip file");
    }
    const cursor = new Cursor(bytes, MAGIC.length, CUT_HEADER);
    const version = cursor.number();
    if (version > VERSION) throw unsupported(`the file has the newer format version ${version}`);
    if (version === 0) throw new FormatError(BAD_CHECKSUM);
    if (version < VERSION) {
      const body = takeChecked(cursor, cursor.number(), 0);
      this.#pages.push(() => readSinglePage(body, version));
    } else {
      this.#readItems(cursor);
    }
    const excess = bytes.length - cursor.position;
    if (excess) throw new FormatError(`the file is damaged: ${excess} bytes follow its end`);
  }

  get pageCount() {
    return this.#pages.length;
  }

  page(index) {
    const count = this.pageCount;
    if (!count) throw new FormatError("the file holds no picture");
    if (!this.#pages[index]) {
      const has = count === 1 ? "only page 0" : `pages 0 to ${count - 1}`;
      throw new FraczipError(`there is no page ${index}; it has ${has}`);
    }
    return this.#pages[index]();
  }

  #readItems(cursor) {
    let lastMetadata;
    let lastLayers;
    for (let count = 0; count < MAX_ITEMS; count++) {
      const item = readItem(cursor, count ? cursor.position : 0);
      if (item.kind === PAGE || item.kind === LAYERED_PAGE) {
        const [metadata, layers] = [lastMetadata, (lastLayers = [])];
        const read = item.kind === PAGE ? readPage : readLayeredPage;
        if (this.#pages.push(() => read(item, metadata, layers)) > MAX_PAGES) {
          throw new FraczipError(`it has more than ${MAX_PAGES} pages, which is the limit`);
        }
      } else if (item.kind === LAYER && lastLayers) {
        lastLayers.push(item);
      } else if (item.kind === METADATA) {
        lastMetadata = item;
      } else if (item.kind === PAYLOAD) {
        const fields = new Cursor(item.fields);
        this.payloads.push({ kind: fields.number(), fields: fields.rest(), parts: item.parts });
      } else if (item.kind < FIRST_OPTIONAL_KIND) {
        throw unsupported(`the file has an item of the kind ${item.kind}`);
      }
      if (item.isLast) return;
    }
    throw new FormatError(BAD_HEADER);
  }
}

function readItem(cursor, checkedFrom) {
  const [kind, flags] = cursor.split(4);
  const head = new Cursor(takeChecked(cursor, cursor.number(), checkedFrom));
  const lengths = head.numbers(flags & HAS_PARTS ? head.number() : 0);
  const parts = lengths.map((length) => takeChecked(cursor, length, cursor.position));
  return { kind, isLast: Boolean(flags & IS_LAST), fields: head.rest(), parts };
}

/** Take some bytes and the checksum after them, which covers the file from `checkedFrom` on. */
function takeChecked(cursor, length, checkedFrom) {
  const { bytes } = cursor;
  const end = cursor.position + length;
  if (end + CRC_BYTES > bytes.length) {
    const counts = `${bytes.length} of at least ${end + CRC_BYTES}`;
    throw new FormatError(`the file is cut off: it has ${counts} bytes`);
  }
  const taken = cursor.take(length);
  const stored = cursor.checksum();
  if (stored !== crc32(bytes.subarray(checkedFrom, end))) throw new FormatError(BAD_CHECKSUM);
  return taken;
}
