// A packed JPEG to its bytes and its pixels: the counterpart of jpeg/packing.py and decoding.py.

import { Cursor } from "./cursor.js";
import { checkPixels } from "./decoder.js";
import { inflated, storedBlocks } from "./deflate.js";
import { DAMAGED_BODY, FormatError, unsupported } from "./errors.js";
import { rewound } from "./kernels.js";
import { loadKernels, loadTable } from "./loading.js";
import { REGISTRY } from "./registry.js";

const FIRST_ARENA = 4 << 20; // It grows for the widest pictures.

/** Return its `bytes`. With `wantsPixels` also a `picture`, if it is whole and grey or RGB. */
export async function restoreJpeg([first, ...parts], length, { maxPixels, wantsPixels }, load) {
  const { jpeg } = REGISTRY;
  if (!jpeg) throw unsupported("the file holds a packed JPEG");
  const [kernels, { bytes: dictionary }, ...tables] = await Promise.all([
    loadKernels(jpeg.file, load),
    ...[jpeg.dictionary, ...jpeg.tables].map((table) => loadTable(table, load)),
  ]);
  // A preset dictionary acts as output that has come before.
  const blocks = [...storedBlocks(dictionary, false), first];
  const skeleton = await inflated(blocks, dictionary.length + length);
  let restored = { bytes: skeleton?.subarray(dictionary.length) };
  for (let count = 0; skeleton && parts.length && count < jpeg.maxPictures; count++) {
    restored = kernels.scoped(() => {
      const picture = new PackedPicture(kernels, restored.bytes, parts, length, maxPixels);
      return picture.restore(tables, wantsPixels && !parts.length && picture.isShowable());
    });
  }
  if (!skeleton || parts.length) throw new FormatError(DAMAGED_BODY);
  return restored;
}

/** A thumbnail, or last of all the picture itself, whose scans go into the bytes so far. */
class PackedPicture {
  /** Its parts are taken out of the list. */
  constructor(kernels, bytes, parts, maxLength, maxPixels) {
    this.kernels = kernels;
    this.skeleton = kernels.put(bytes);
    this.header = kernels.put(parts.shift());
    this.words = kernels.zeros([REGISTRY.jpeg.layoutWords], BigInt64Array);
    this.#run("open_picture", this.skeleton, this.header, maxLength, this.words);
    const fields = Object.entries(REGISTRY.jpeg.frame);
    this.frame = Object.fromEntries(
      fields.map(([name, at]) => [name, Number(this.words.view[at])]),
    );
    checkPixels(this.frame.WIDTH, this.frame.HEIGHT, maxPixels);
    const count = Math.ceil(this.frame.CODED_ROWS / this.frame.STRIP_ROWS);
    this.streams = parts.splice(0, count);
    if (this.streams.length < count) throw new FormatError(DAMAGED_BODY);
  }

  /** Decoders differ in how they hide what a file lacks, and in how they show CMYK. */
  isShowable() {
    const header = new Cursor(this.header.view);
    let [, missing] = header.numbers(3);
    for (let scan = 0; scan < this.frame.SCANS; scan++) {
      const [missingBlocks, , choiceBytes] = header.numbers(3);
      header.take(choiceBytes);
      missing += missingBlocks;
    }
    return !missing && [1, 3].includes(this.frame.COMPONENTS) && this.#run("is_plain", this.words);
  }

  restore(tables, withPixels) {
    const { kernels, skeleton, header, words, frame } = this;
    const [placed, output] = [kernels.putTables(tables), kernels.take([frame.LENGTH])];
    const planes = withPixels && kernels.zeros([frame.COMPONENTS, frame.HEIGHT, frame.WIDTH]);
    const restoreStrip = (arena, stream, top) => {
      const count = Math.min(frame.STRIP_ROWS, frame.CODED_ROWS - top) * frame.ROW_BLOCKS;
      const [blocks, coded] = [kernels.take([count, 64], Int16Array), kernels.put(stream)];
      kernels.withArena(FIRST_ARENA, (modelsArena) => {
        blocks.view.fill(0);
        kernels.call(
          "code_strip",
          modelsArena,
          placed,
          words,
          REGISTRY.jpeg.readMode,
          coded,
          blocks,
        );
      });
      kernels.call("write_strip", rewound(arena), skeleton, header, words, top, blocks, output);
      if (planes) this.#run("transform_strip", words, top, blocks, planes);
    };
    kernels.withArena(FIRST_ARENA, (arena) => {
      for (const [index, stream] of this.streams.entries()) {
        kernels.scoped(() => restoreStrip(arena, stream, index * frame.STRIP_ROWS));
      }
    });
    return { bytes: output.view.slice(), picture: planes && this.#pixelsOf(planes) };
  }

  #pixelsOf(planes) {
    const [channels, height, width] = planes.shape;
    const pixels = this.kernels.take([height, width, channels]);
    this.#run("finish_rows", this.words, planes, 0, pixels);
    return { width, height, channels, data: pixels.view.slice() };
  }

  /** Call a kernel that needs little of an arena, and may be started again. */
  #run(name, ...args) {
    let result;
    this.kernels.withArena(0, (arena) => (result = this.kernels.call(name, arena, ...args)));
    return result;
  }
}
