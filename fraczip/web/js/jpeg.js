// A packed JPEG's parts to its bytes: the counterpart of `restore` in jpeg/packing.py.

import { checkPixels } from "./decoder.js";
import { inflated, storedBlocks } from "./deflate.js";
import { DAMAGED_BODY, FormatError, unsupported } from "./errors.js";
import { rewound } from "./kernels.js";
import { loadKernels, loadTable } from "./loading.js";
import { REGISTRY } from "./registry.js";

const FIRST_ARENA = 4 << 20; // It grows for the widest pictures.

export async function restoreJpeg([first, ...parts], length, maxPixels, load) {
  const { jpeg } = REGISTRY;
  if (!jpeg) throw unsupported("the file holds a packed JPEG");
  const [kernels, { bytes: dictionary }, ...tables] = await Promise.all([
    loadKernels(jpeg.file, load),
    ...[jpeg.dictionary, ...jpeg.tables].map((table) => loadTable(table, load)),
  ]);
  // A preset dictionary acts as output that has come before.
  const blocks = [...storedBlocks(dictionary, false), first];
  let data = (await inflated(blocks, dictionary.length + length))?.subarray(dictionary.length);
  for (let count = 0; data && parts.length && count < jpeg.maxPictures; count++) {
    data = kernels.scoped(() => restorePicture(kernels, tables, data, parts, length, maxPixels));
  }
  if (!data || parts.length) throw new FormatError(DAMAGED_BODY);
  return data;
}

/** Put one picture's scans into the bytes so far. Its parts are taken out of the list. */
function restorePicture(kernels, tables, data, parts, maxLength, maxPixels) {
  const { layoutWords, frame: fields, readMode } = REGISTRY.jpeg;
  const [skeleton, header] = [kernels.put(data), kernels.put(parts.shift())];
  const words = kernels.zeros([layoutWords], BigInt64Array);
  kernels.withArena(0, (arena) => {
    kernels.call("open_picture", arena, skeleton, header, maxLength, words);
  });
  const frame = (name) => Number(words.view[fields[name]]);
  checkPixels(frame("WIDTH"), frame("HEIGHT"), maxPixels);
  const [rows, stripRows] = [frame("CODED_ROWS"), frame("STRIP_ROWS")];
  const streams = parts.splice(0, Math.ceil(rows / stripRows));
  if (streams.length * stripRows < rows) throw new FormatError(DAMAGED_BODY);

  const [placed, output] = [kernels.putTables(tables), kernels.take([frame("LENGTH")])];
  const restoreStrip = (writersArena, stream, top) => {
    const count = Math.min(stripRows, rows - top) * frame("ROW_BLOCKS");
    const [blocks, coded] = [kernels.take([count, 64], Int16Array), kernels.put(stream)];
    kernels.withArena(FIRST_ARENA, (arena) => {
      blocks.view.fill(0);
      kernels.call("code_strip", arena, placed, words, readMode, coded, blocks);
    });
    kernels.call(
      "write_strip",
      rewound(writersArena),
      skeleton,
      header,
      words,
      top,
      blocks,
      output,
    );
  };
  kernels.withArena(FIRST_ARENA, (arena) => {
    for (const [index, stream] of streams.entries()) {
      kernels.scoped(() => restoreStrip(arena, stream, index * stripRows));
    }
  });
  return output.view.slice();
}
