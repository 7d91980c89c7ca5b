// Each of these returns a list of { path, file }.

export function chosenFiles(input) {
  return [...input.files].map((file) => ({ path: file.webkitRelativePath || file.name, file }));
}

/** Folders are searched to any depth. */
export async function droppedFiles(transfer) {
  // The items are gone after the first `await`.
  const items = [...transfer.items].filter((item) => item.kind === "file");
  const found = items.map(async (item) => {
    const [entry, file] = [item.webkitGetAsEntry(), item.getAsFile()];
    if (!entry?.isDirectory) return { path: file.name, file };
    // On a page from the disk, Chromium cannot read entries. Its handles are the second choice, as
    // they hide a file whose name Windows would refuse.
    if (location.protocol !== "file:" || !item.getAsFileSystemHandle) return filesOfEntry(entry);
    return filesOfHandle(await item.getAsFileSystemHandle(), entry.name);
  });
  return (await Promise.all(found)).flat();
}

async function filesOfHandle(handle, path) {
  if (handle.kind === "file") return [{ path, file: await handle.getFile() }];
  const found = [];
  for await (const [name, inner] of handle) found.push(filesOfHandle(inner, `${path}/${name}`));
  return (await Promise.all(found)).flat();
}

async function filesOfEntry(entry) {
  const ask = (source, name) => new Promise((resolve, reject) => source[name](resolve, reject));
  if (entry.isFile) return [{ path: entry.fullPath.slice(1), file: await ask(entry, "file") }];
  const [reader, entries] = [entry.createReader(), []];
  // A reader gives a hundred entries at a time.
  for (let batch; (batch = await ask(reader, "readEntries")).length;) entries.push(...batch);
  return (await Promise.all(entries.map(filesOfEntry))).flat();
}
