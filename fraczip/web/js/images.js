// Makes <img src="photo.fzip"> work. The browser tries the file and fails; that error is held back,
// and the picture goes into `srcset` as a PNG. So `src` stays the page's own, and loading="lazy"
// and the choice among several sources stay the browser's.

import { FraczipError } from "./errors.js";

const OUR_SOURCE = /^blob:\S+$/;
const attempts = new WeakMap(); // From an image to its address, AbortController and PNG.
const unused = new FinalizationRegistry((png) => URL.revokeObjectURL(png));

/** Show the images of a document, now and later. `convert` makes a PNG of a .fzip file. */
export function watchImages(document, convert) {
  const showIfFailed = (image) => {
    const hasFailed = image.complete && !image.naturalWidth;
    if (hasFailed && isOurs(image) && !image.dataset.fraczip) show(image, convert);
  };
  const search = (root) => {
    if (root.localName === "img") showIfFailed(root);
    root.querySelectorAll?.("img").forEach(showIfFailed);
  };
  const onError = (event) => {
    const image = event.target;
    if (image.localName !== "img" || !event.isTrusted) return;
    if (isOurs(image)) {
      event.stopImmediatePropagation();
      const attempt = attempts.get(image);
      const isUnderWay = attempt?.address === image.currentSrc && !attempt.png;
      if (!isUnderWay) show(image, convert);
    } else if (image.dataset.fraczip && OUR_SOURCE.test(image.srcset) && !attempts.has(image)) {
      event.stopImmediatePropagation(); // It is a copy of an image whose PNG has been released.
      forget(image);
    }
  };
  const onChanges = (changes) => {
    for (const { type, target, addedNodes, oldValue } of changes) {
      if (type === "childList") addedNodes.forEach(search);
      else if (target.dataset?.fraczip && target.getAttribute("src") !== oldValue) forget(target);
    }
  };
  document.addEventListener("error", onError, { capture: true });
  const changes = { childList: true, attributeFilter: ["src"], attributeOldValue: true };
  new MutationObserver(onChanges).observe(document, { subtree: true, ...changes });
  search(document);
}

function isOurs(image) {
  return /^[^?#]*\.fzip([?#]|$)/i.test(image.currentSrc);
}

async function show(image, convert) {
  attempts.get(image)?.controller.abort();
  const attempt = { address: image.currentSrc, controller: new AbortController() };
  const { signal } = attempt.controller;
  attempts.set(image, attempt);
  image.dataset.fraczip = "loading";
  try {
    const png = await convert(await download(image, signal), signal);
    signal.throwIfAborted();
    attempt.png = URL.createObjectURL(png);
    unused.register(image, attempt.png);
    substitute(image, attempt.address, attempt.png);
    image.dataset.fraczip = "shown";
  } catch (error) {
    if (signal.aborted) return;
    attempts.delete(image); // Setting `src` again tries again.
    image.dataset.fraczip = "failed";
    image.dataset.fraczipError = error.message;
    console.error(`fraczip: ${attempt.address}: ${error.message}`);
    image.dispatchEvent(new ErrorEvent("error", { error, message: error.message }));
  }
}

async function download(image, signal) {
  const { currentSrc, referrerPolicy, crossOrigin } = image;
  const credentials = crossOrigin === "use-credentials" ? "include" : "same-origin";
  const response = await fetch(currentSrc, { signal, referrerPolicy, credentials }).catch(() => {
    throw new FraczipError("it cannot be fetched; a file from another origin needs CORS");
  });
  if (!response.ok) throw new FraczipError(`the server answered ${response.status}`);
  return response.blob();
}

/** Put the PNG in the place of the source that the browser chose. */
function substitute(image, address, png) {
  delete image.dataset.fraczipError;
  const inPicture = image.parentNode?.localName === "picture";
  const holders = inPicture ? image.parentNode.querySelectorAll("source, img") : [image];
  const isChosen = (word) => URL.canParse(word, image.baseURI) && absolute(word) === address;
  const absolute = (word) => new URL(word, image.baseURI).href;
  for (const holder of holders) {
    const srcset = holder.srcset.replace(/[^\s,](\S*[^\s,])?/g, (w) => (isChosen(w) ? png : w));
    if (srcset !== holder.srcset) return void (holder.srcset = srcset);
  }
  image.srcset = image.srcset ? `${image.srcset}, ${png}` : png;
}

/** Let the browser go back to `src`. */
function forget(image) {
  const attempt = attempts.get(image);
  attempt?.controller.abort();
  attempts.delete(image);
  delete image.dataset.fraczip;
  delete image.dataset.fraczipError;
  if (OUR_SOURCE.test(image.srcset)) {
    image.removeAttribute("srcset");
    if (attempt?.png) URL.revokeObjectURL(attempt.png);
  }
}
