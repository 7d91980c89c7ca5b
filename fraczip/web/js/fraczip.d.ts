/** The bytes of a .fzip file. */
export type Input = ArrayBuffer | ArrayBufferView | Blob;

export interface Options {
  /** Which page, counted from 0. */
  page?: number;
  /** A page of more pixels is refused before anything is allocated. The default is 100 million. */
  maxPixels?: number;
}

export interface Picture {
  width: number;
  height: number;
  /** Grey, grey and alpha, RGB, or RGBA. Alpha is not premultiplied. */
  channels: 1 | 2 | 3 | 4;
  /** The samples, row by row and interleaved, with no colour profile applied. */
  data: Uint8Array | Uint16Array;
}

export interface Info extends Omit<Picture, "data"> {
  /** Bits in a sample. */
  depth: 8 | 16;
  pages: number;
  method: string;
  /** Whether the page has metadata that `toBlob` leaves out. */
  otherMetadata: boolean;
}

/** Decode one page, to the samples that Python's `fraczip.decode` gives. */
export function decode(file: Input, options?: Options): Promise<Picture>;

/** Check a file's checksums and describe one page, without decoding it. */
export function info(file: Input, options?: Pick<Options, "page">): Promise<Info>;

/**
 * Return a file that an <img> shows: a PNG with the page's colour profile, or the original of an
 * archived JPEG, PNG, GIF, WebP or AVIF. With `compress: false` a PNG is large, but made sooner.
 */
export function toBlob(file: Input, options?: Options & { compress?: boolean }): Promise<Blob>;

/** Every refusal. The message is one line that names the cause. */
export class FraczipError extends Error {}

/** The file is damaged, or uses something that this decoder lacks. */
export class FormatError extends FraczipError {}
