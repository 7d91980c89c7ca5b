"use strict";
// Two pictures on one canvas, parted by a line. Lengths are in the screen's own pixels.

const WORST_ERROR = 32; // The error map is white where a sample is off by this much.
const GRIP = 12; // How near the line, in CSS pixels, a drag takes hold of it.

const byId = (id) => document.getElementById(id);
const canvas = byId("view"), wipe = byId("wipe"), zoom = byId("zoom");
const sides = [byId("left"), byId("right")];
const sections = [...document.querySelectorAll("section")];

let choices = []; // The original first, then each row that has a picture.
let shown = null; // The loaded original, and the loaded and drawn picture of each side.
let centre = null; // The point of the picture that lies in the middle of the canvas.
let drag = null;
let latest = 0; // Of several loads at once, only the last one is shown.

function canvasOf(width, height) {
  return Object.assign(document.createElement("canvas"), { width, height });
}

async function load(choice) {
  const image = new Image();
  await new Promise((onload) => Object.assign(image, { onload, src: choice.element.dataset.source }));
  const sheet = canvasOf(image.width, image.height), context = sheet.getContext("2d");
  context.drawImage(image, 0, 0);
  return { sheet, samples: context.getImageData(0, 0, sheet.width, sheet.height).data };
}

// A sample as it looks on white, so that what transparency hides is no error.
function onWhite(samples, pixel, channel) {
  return 255 - ((255 - samples[pixel + channel]) * samples[pixel + 3]) / 255;
}

function errorMap(original, picture) {
  const { width, height } = original.sheet, map = new ImageData(width, height);
  for (let pixel = 0; pixel < map.data.length; pixel += 4) {
    let error = 0;
    for (let c = 0; c < 3; c++) {
      const difference = onWhite(original.samples, pixel, c) - onWhite(picture.samples, pixel, c);
      error = Math.max(error, Math.abs(difference));
    }
    for (let c = 0; c < 3; c++) map.data[pixel + c] = 255 * ((3 * error) / WORST_ERROR - c);
    map.data[pixel + 3] = 255;
  }
  const sheet = canvasOf(width, height);
  sheet.getContext("2d").putImageData(map, 0, 0);
  return sheet;
}

function chooseImage() {
  const section = sections[byId("image").selectedIndex];
  const before = sides.map((side) => choices[side.selectedIndex]?.name);
  for (const other of sections) other.hidden = other !== section;
  choices = [{ name: "original", label: "original", element: section }];
  for (const row of section.querySelectorAll("tr[data-source]")) {
    const name = row.dataset.label, place = choices.length;
    choices.push({ name, label: `${name}: ${row.dataset.caption}`, element: row });
    row.onclick = () => { sides[1].selectedIndex = place; choosePictures(); };
  }
  sides.forEach((side, i) => {
    const kept = choices.findIndex((choice) => choice.name === before[i]);
    side.replaceChildren(...choices.map((choice) => new Option(choice.name)));
    side.selectedIndex = kept >= 0 ? kept : Math.min(i, choices.length - 1);
  });
  centre = null;
  choosePictures();
}

async function choosePictures() {
  const turn = ++latest, picked = sides.map((side) => choices[side.selectedIndex]);
  const errors = byId("errors").checked;
  canvas.ariaBusy = "true";
  const [original, ...pictures] = await Promise.all([choices[0], ...picked].map(load));
  if (turn !== latest) return;
  const drawn = pictures.map((picture, i) =>
    errors && picked[i] !== choices[0] ? errorMap(original, picture) : picture.sheet);
  shown = { original, pictures, drawn };
  for (const choice of choices) choice.element.classList.toggle("chosen", choice === picked[1]);
  byId("left-tag").textContent = picked[0].label;
  byId("right-tag").textContent = picked[1].label;
  byId("scale").hidden = !errors;
  draw();
  canvas.ariaBusy = "false";
}

// Return the magnification, and where the picture's corner lies on the canvas.
function placement() {
  const { width, height } = shown.original.sheet;
  const fit = Math.min(canvas.width / width, canvas.height / height);
  const scale = Number(zoom.value) || (fit < 1 ? fit : Math.floor(fit));
  const within = (wanted, side, room) => {
    const half = Math.min(room / scale, side) / 2;
    return Math.min(Math.max(wanted ?? side / 2, half), side - half);
  };
  centre = { x: within(centre?.x, width, canvas.width), y: within(centre?.y, height, canvas.height) };
  const left = Math.round(canvas.width / 2 - centre.x * scale);
  return { scale, left, top: Math.round(canvas.height / 2 - centre.y * scale) };
}

function draw() {
  if (!shown) return;
  canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
  canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
  const { scale, left, top } = placement(), context = canvas.getContext("2d");
  const line = Math.round((canvas.width * wipe.value) / 100), edges = [0, line, canvas.width];
  context.imageSmoothingEnabled = scale < 1;
  context.imageSmoothingQuality = "high";
  shown.drawn.forEach((sheet, i) => {
    context.save();
    context.beginPath();
    context.rect(edges[i], 0, edges[i + 1] - edges[i], canvas.height);
    context.clip();
    context.drawImage(sheet, left, top, sheet.width * scale, sheet.height * scale);
    context.restore();
  });
  for (const [colour, half] of [["black", 2], ["white", 1]]) {
    context.fillStyle = colour;
    context.fillRect(line - half, 0, 2 * half, canvas.height);
  }
}

function pointedAt(event) {
  const { scale, left, top } = placement();
  const x = (event.offsetX * devicePixelRatio - left) / scale;
  return { x, y: (event.offsetY * devicePixelRatio - top) / scale };
}

function describePixel(event) {
  const point = pointedAt(event), x = Math.floor(point.x), y = Math.floor(point.y);
  const { width, height } = shown.original.sheet, pixel = 4 * (y * width + x);
  if (x < 0 || y < 0 || x >= width || y >= height) return;
  const values = shown.pictures.map(({ samples }, i) =>
    `${choices[sides[i].selectedIndex].name} ${samples.slice(pixel, pixel + 3).join(" ")}`);
  byId("pixel").textContent = `Pixel ${x}, ${y}: ${values.join("; ")}`;
}

function isOnLine(event) {
  return Math.abs(event.offsetX - (canvas.clientWidth * wipe.value) / 100) < GRIP;
}

canvas.onpointerdown = (event) => {
  if (!shown) return;
  drag = isOnLine(event) ? "line" : pointedAt(event);
  canvas.setPointerCapture(event.pointerId);
};
canvas.onlostpointercapture = () => { drag = null; };
canvas.onpointermove = (event) => {
  if (!shown) return;
  if (drag === "line") {
    wipe.value = (100 * event.offsetX) / canvas.clientWidth;
  } else if (drag) {
    const point = pointedAt(event);
    centre = { x: centre.x + drag.x - point.x, y: centre.y + drag.y - point.y };
  }
  if (drag) draw();
  canvas.style.cursor = isOnLine(event) ? "ew-resize" : "";
  describePixel(event);
};
canvas.ondblclick = (event) => {
  const { scale } = placement();
  centre = pointedAt(event);
  zoom.value = [...zoom.options].find((option) => option.value > scale)?.value ?? "0";
  draw();
};

byId("worst").textContent = WORST_ERROR;
byId("image").onchange = chooseImage;
for (const control of [...sides, byId("errors")]) control.onchange = choosePictures;
wipe.oninput = zoom.onchange = window.onresize = draw;
chooseImage();
