// The viewer's page. File names and messages are only ever set as text.

import { Workers } from "../js/workers.js";
import { chosenFiles, droppedFiles } from "./dropped.js";
import { Stage } from "./stage.js";

const SUFFIX = /\.fzip$/i;
const LAYOUTS = ["grey", "grey and alpha", "RGB", "RGBA"];

const element = (id) => document.getElementById(id);
const [list, picture] = [element("files"), element("picture")];
const workerScript = URL.createObjectURL(
  new Blob([element("worker").textContent], { type: "text/javascript" }),
);
const workers = new Workers(() => new Worker(workerScript));
const stage = new Stage(element("stage"), picture, (scale) => {
  element("zoom").textContent = `${Math.round(100 * scale)}%`;
});

let entries = [];
let current = null; // The entry with its page, the number of pages, and an AbortController.

function openFiles(found) {
  // A file that was picked by itself is tried whatever its name.
  entries = found.filter(({ path }) => SUFFIX.test(path) || !path.includes("/"));
  const { compare } = new Intl.Collator(undefined, { numeric: true });
  entries.sort((a, b) => compare(a.path, b.path));
  list.replaceChildren();
  for (const { path } of entries) list.add(Object.assign(new Option(path), { title: path }));
  list.hidden = entries.length < 2;
  if (entries.length) showFile(0);
  else showNothing("There is no .fzip file here.");
}

function showNothing(message) {
  current?.controller.abort();
  current = null;
  element("paging").hidden = true;
  element("status").textContent = "";
  showMessage(message);
}

function showMessage(message) {
  element("message").textContent = message;
  element("message").hidden = !message;
  element("tools").disabled = picture.hidden = Boolean(message);
}

function showFile(index) {
  if (!entries[index]) return;
  list.selectedIndex = index;
  element("paging").hidden = true;
  showPage(entries[index], 0, 1, true);
}

function turnTo(page) {
  if (!current) return;
  if (Number.isInteger(page) && page >= 0 && page < current.pages) {
    showPage(current, page, current.pages, false);
  }
  element("page").value = current.page + 1;
}

async function showPage({ path, file }, page, pages, isNewFile) {
  current?.controller.abort();
  const shown = (current = { path, file, page, pages, controller: new AbortController() });
  const { signal } = shown.controller;
  const ask = async (task) => {
    const result = await workers.ask({ task, file, options: { page, compress: false } }, signal);
    signal.throwIfAborted();
    return result;
  };
  document.title = `${path} - fraczip viewer`;
  element("status").textContent = `${path}: decoding`;
  element("tools").disabled = true;
  try {
    const facts = await ask("info");
    shown.pages = facts.pages;
    shown.otherMetadata = facts.otherMetadata;
    element("paging").hidden = facts.pages < 2;
    element("page-count").textContent = element("page").max = facts.pages;
    element("page").value = page + 1;
    const image = await ask("blob");
    shown.format = image.type.replace("image/", "");
    element("save").textContent = `Save ${shown.format.toUpperCase()}`;
    URL.revokeObjectURL(picture.src);
    picture.src = URL.createObjectURL(image);
    picture.alt = path;
    await new Promise((resolve, reject) => {
      picture.onload = resolve;
      picture.onerror = () => reject(new Error("the browser cannot show this picture"));
    });
    signal.throwIfAborted();
    showMessage("");
    if (isNewFile) stage.zoomTo(null);
    else stage.place();
    element("status").textContent = `${path}: ${summary(facts, file.size)}`;
  } catch (error) {
    if (signal.aborted) return;
    element("status").textContent = path;
    showMessage(`${path}: ${error.message}`);
  }
}

function summary({ width, height, channels, depth, method }, size) {
  const samples = `${depth}-bit ${LAYOUTS[channels - 1]}`;
  return `${width}x${height}, ${samples}, ${method}, ${size.toLocaleString("en")} bytes`;
}

async function save() {
  const { file, page, pages, format, otherMetadata } = current;
  const stem = file.name.replace(SUFFIX, "") + (pages > 1 ? `-${page + 1}` : "");
  const suffix = format === "jpeg" ? "jpg" : format;
  const name = stem.toLowerCase().endsWith(`.${suffix}`) ? stem : `${stem}.${suffix}`;
  element("status").textContent = `Saving ${name}`;
  try {
    const image = await workers.ask({ task: "blob", file, options: { page } });
    const link = Object.assign(document.createElement("a"), { download: name });
    link.href = URL.createObjectURL(image);
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
    const lack = otherMetadata ? ", without some metadata that only `fraczip decode` reads" : "";
    element("status").textContent = `Saved ${name}${lack}`;
  } catch (error) {
    element("status").textContent = `${name} was not saved: ${error.message}`;
  }
}

const BUTTONS = {
  "open-files": () => element("file-input").click(),
  "open-folder": () => element("folder-input").click(),
  "previous-page": () => turnTo(current?.page - 1),
  "next-page": () => turnTo(current?.page + 1),
  "zoom-out": () => stage.zoomBy(Math.SQRT1_2),
  "zoom-in": () => stage.zoomBy(Math.SQRT2),
  fit: () => stage.zoomTo(null),
  actual: () => stage.zoomTo(1),
  save,
};
const KEYS = {
  ArrowLeft: () => showFile(list.selectedIndex - 1),
  ArrowUp: () => showFile(list.selectedIndex - 1),
  ArrowRight: () => showFile(list.selectedIndex + 1),
  ArrowDown: () => showFile(list.selectedIndex + 1),
  PageUp: BUTTONS["previous-page"],
  PageDown: BUTTONS["next-page"],
  "-": BUTTONS["zoom-out"],
  "+": BUTTONS["zoom-in"],
  "=": BUTTONS["zoom-in"],
  0: BUTTONS.fit,
  1: BUTTONS.actual,
};

for (const [id, action] of Object.entries(BUTTONS)) element(id).onclick = action;
for (const input of [element("file-input"), element("folder-input")]) {
  input.onchange = () => {
    openFiles(chosenFiles(input));
    input.value = "";
  };
}
list.onchange = () => showFile(list.selectedIndex);
element("page").onchange = ({ target }) => turnTo(target.valueAsNumber - 1);
document.onkeydown = (event) => {
  const isOthers = event.ctrlKey || event.metaKey || event.altKey || event.target.id === "page";
  if (isOthers || !KEYS[event.key]) return;
  event.preventDefault();
  KEYS[event.key]();
};
document.ondragover = (event) => {
  event.preventDefault();
  document.body.classList.add("dropping");
};
document.ondragleave = () => document.body.classList.remove("dropping");
document.ondrop = (event) => {
  event.preventDefault();
  document.body.classList.remove("dropping");
  const refuse = (error) => showNothing(`The files cannot be read: ${error.message}`);
  droppedFiles(event.dataTransfer).then(openFiles, refuse);
};
