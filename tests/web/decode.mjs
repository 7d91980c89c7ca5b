// node decode.mjs MODULE, with a JSON list of [task, path, options] on stdin. It prints a JSON list
// of the results, with the samples as a hash and a Blob in base64.

import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";

const fraczip = await import(pathToFileURL(process.argv[2]));

async function outcome([task, path, options]) {
  try {
    const result = await fraczip[task](readFileSync(path), options);
    if (task === "toBlob") {
      return {
        type: result.type,
        file: Buffer.from(await result.arrayBuffer()).toString("base64"),
      };
    }
    if (task === "info") return result;
    const { width, height, channels, data } = result;
    const sha256 = createHash("sha256").update(data).digest("hex");
    return { shape: [height, width, channels], type: data.constructor.name, sha256 };
  } catch (error) {
    if (!(error instanceof fraczip.FraczipError)) throw error;
    return { error: error.message };
  }
}

console.log(JSON.stringify(await Promise.all(JSON.parse(readFileSync(0)).map(outcome))));
