// Entry 256 * n + b is the CRC of the byte b followed by n zeros, so a step takes four bytes.
const CRC_TABLE = new Int32Array(4 * 256);
for (let index = 0; index < CRC_TABLE.length; index++) {
  let crc = index < 256 ? index : CRC_TABLE[index - 256];
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  CRC_TABLE[index] = crc;
}

/** zlib's CRC-32. `previous` is that of the bytes before these. */
export function crc32(bytes, previous = 0) {
  let crc = ~previous;
  let at = 0;
  for (; at + 4 <= bytes.length; at += 4) {
    crc =
      CRC_TABLE[768 + ((crc ^ bytes[at]) & 255)] ^
      CRC_TABLE[512 + (((crc >>> 8) ^ bytes[at + 1]) & 255)] ^
      CRC_TABLE[256 + (((crc >>> 16) ^ bytes[at + 2]) & 255)] ^
      CRC_TABLE[(crc >>> 24) ^ bytes[at + 3]];
  }
  for (; at < bytes.length; at++) crc = (crc >>> 8) ^ CRC_TABLE[(crc ^ bytes[at]) & 255];
  return ~crc >>> 0;
}

const ADLER_MODULUS = 65521;
const ADLER_RUN = 3800; // The sums of so many bytes stay below 2 ** 31.

export function adler32(bytes) {
  let low = 1;
  let high = 0;
  for (let at = 0; at < bytes.length;) {
    for (const end = Math.min(at + ADLER_RUN, bytes.length); at < end; at++) {
      low += bytes[at];
      high += low;
    }
    low %= ADLER_MODULUS;
    high %= ADLER_MODULUS;
  }
  return ((high << 16) | low) >>> 0;
}
