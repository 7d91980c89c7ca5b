// Layered pages that are pictures (docs/spec/layers.md): palettes, label masks and enlargements.

import { Cursor } from "./cursor.js";
import { checkPixels, decodePage } from "./decoder.js";
import { inflated } from "./deflate.js";
import { BAD_HEADER, DAMAGED_BODY, FormatError, unsupported } from "./errors.js";
import { DEPTHS, readMetadata, readPage, samplesOf } from "./page.js";
import { REGISTRY } from "./registry.js";

// The other codings serve only samples that are no picture.
const [DIRECT, VALUES, PALETTE] = [0, 2, 3];
const MAX_WORD_BITS = 16;
const MAX_ENTRIES = { [VALUES]: 1 << 16, [PALETTE]: 256 };

export function readLayeredPage(item, metadata, layerItems) {
  const cursor = new Cursor(item.fields);
  const [width, height, channels] = cursor.numbers(3);
  const chunks = readMetadata(cursor, metadata);
  const [type, coding, across, down] = cursor.numbers(4);
  const depth = DEPTHS[type];
  if (!depth) {
    throw unsupported(`the file has samples of the type ${REGISTRY.sampleTypes[type] ?? type}`);
  }
  if (channels > 4) throw unsupported(`the file has ${channels} bands`);
  if (![DIRECT, VALUES, PALETTE].includes(coding)) {
    throw unsupported(`the file has the coding ${coding} of samples`);
  }
  const wordBits = cursor.numbers(cursor.number());
  const [baseHigh, base, shift] = cursor.numbers(3);
  const layers = layerItems.map((layer) => readPage(layer, null));
  const bands = coding === PALETTE ? 1 : channels;
  const spareChannels = sum(layers.map((layer) => layer.channels)) - wordBits.length * bands;
  const isStoredSize = (layer) =>
    layer.width === Math.ceil(width / across) && layer.height === Math.ceil(height / down);
  const checks = [
    channels && !item.parts.length,
    across && across <= width && down && down <= height,
    wordBits.length && wordBits.every(Boolean) && sum(wordBits) + shift <= MAX_WORD_BITS,
    !baseHigh && base < 2 ** depth,
    [0, 1].includes(spareChannels) && layers.every(isStoredSize),
  ];
  if (!checks.every(Boolean)) throw new FormatError(BAD_HEADER);
  const layering = { coding, across, down, wordBits, bands, base, shift, table: cursor.rest() };
  return { width, height, channels, depth, chunks, method: layers[0].method, layering, layers };
}

export async function decodeLayeredPage(page, maxPixels, load) {
  const { width, height, channels, depth, layering, layers } = page;
  checkPixels(width, height, maxPixels);
  const words = []; // The layers' channels, side by side.
  for (const layer of layers) {
    const { data, channels: step } = await decodePage(layer, maxPixels, load);
    for (let first = 0; first < step; first++) words.push({ data, first, step });
  }
  const [storedWidth, storedHeight] = [layers[0].width, layers[0].height];
  const tables = await sampleTables(page);
  const data = samplesOf(depth, width * height * channels);
  for (let channel = 0; channel < channels; channel++) {
    const band = layering.coding === PALETTE ? 0 : channel;
    const numbers = joinWords(words, layering, band, storedWidth * storedHeight);
    const [table, last] = [tables[channel], tables[channel].length - 1];
    for (let y = 0, at = channel; y < height; y++) {
      const row = Math.floor(y / layering.down) * storedWidth;
      for (let x = 0; x < width; x++, at += channels) {
        data[at] = table[Math.min(numbers[row + Math.floor(x / layering.across)], last)];
      }
    }
  }
  return { width, height, channels, data };
}

function joinWords(words, { wordBits, bands }, band, count) {
  const numbers = new Uint16Array(count);
  wordBits.forEach((_, index) => {
    const { data, first, step } = words[index * bands + band];
    const shift = sum(wordBits.slice(0, index));
    for (let at = 0; at < count; at++) numbers[at] += data[first + at * step] << shift;
  });
  return numbers;
}

/** Return, for each channel, the sample that each number stands for. */
async function sampleTables({ channels, depth, layering }) {
  const { coding, base, shift } = layering;
  if (coding === DIRECT) {
    return Array(channels).fill(samplesOf(depth, 1 << 16).map((_, n) => (n << shift) + base));
  }
  const rows = await readTable(layering, coding === PALETTE ? channels : 1, depth);
  if (coding === VALUES) return Array(channels).fill(rows[0]);
  const luma = (n) => (channels < 3 ? rows[0][n] : 2 * rows[0][n] + 5 * rows[1][n] + rows[2][n]);
  const byRank = [...rows[0].keys()].sort((a, b) => luma(a) - luma(b));
  return rows.map((row) => row.map((_, rank) => row[byRank[rank]]));
}

/** A table holds the steps along each row: all their low bytes, and then any high ones. */
async function readTable({ coding, table }, rowCount, depth) {
  const entryBytes = (rowCount * depth) / 8;
  const bytes = await inflated([table], MAX_ENTRIES[coding] * entryBytes);
  if (!bytes?.length || bytes.length % entryBytes) throw new FormatError(DAMAGED_BODY);
  const entries = bytes.length / entryBytes;
  const step = (at) => bytes[at] + (depth > 8 ? 256 * bytes[rowCount * entries + at] : 0);
  return Array.from({ length: rowCount }, (_, row) => {
    let value = 0;
    return samplesOf(depth, entries).map((_, entry) => (value += step(row * entries + entry)));
  });
}

function sum(numbers) {
  return numbers.reduce((total, number) => total + number, 0);
}
