import { BAD_HEADER, FormatError } from "./errors.js";

export const CRC_BYTES = 4;
const MAX_NUMBER_BYTES = 9;

/** Reads the fields in some bytes, in order. */
export class Cursor {
  constructor(bytes, position = 0, overrunMessage = BAD_HEADER) {
    this.bytes = bytes;
    this.position = position;
    this.overrunMessage = overrunMessage;
  }

  take(count) {
    if (this.position + count > this.bytes.length) throw new FormatError(this.overrunMessage);
    return this.bytes.subarray(this.position, (this.position += count));
  }

  rest() {
    return this.take(this.bytes.length - this.position);
  }

  checksum() {
    return this.take(CRC_BYTES).reduceRight((sum, byte) => 256 * sum + byte);
  }

  /** A varint. One over 2 ** 53 comes out rounded, and is over every limit even so. */
  number() {
    let number = 0;
    for (let index = 0; index < MAX_NUMBER_BYTES; index++) {
      const [byte] = this.take(1);
      number += (byte & 127) * 128 ** index;
      if (byte < 128) return number;
    }
    throw new FormatError(BAD_HEADER);
  }

  /** Each number takes a byte, so a false count runs out of data and not out of memory. */
  numbers(count) {
    const numbers = [];
    while (numbers.length < count) numbers.push(this.number());
    return numbers;
  }

  /** Return a number's high part, and its low part below `modulus`. */
  split(modulus) {
    const number = this.number();
    return [Math.floor(number / modulus), number % modulus];
  }
}
