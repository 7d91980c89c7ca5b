/** fraczip refuses the input or the request. The message is one line that names the cause. */
export class FraczipError extends Error {
  name = "FraczipError";
}

/** The bytes are not a whole .fzip file that this version can read. */
export class FormatError extends FraczipError {
  name = "FormatError";
}

export const BAD_HEADER = "the file is damaged: its header is not valid";
export const BAD_CHECKSUM = "the file is damaged: its checksum does not match";
export const CUT_HEADER = "the file is cut off inside its header";
export const DAMAGED_BODY = "the file is damaged: its contents do not describe a picture";

/** The command may know what this decoder does not, and so may a later release. */
export function unsupported(cause) {
  return new FormatError(
    `${cause}, which the browser's decoder cannot read; ` +
      "use `fraczip decode`, and upgrade fraczip if that refuses too",
  );
}
