const [MIN_ZOOM, MAX_ZOOM] = [1 / 64, 64];
const ZOOM_PER_WHEEL_PIXEL = 1.002;

/** Holds a picture, which the wheel or two fingers zoom and a drag moves. */
export class Stage {
  #zoom = null; // Null fits the window.
  #centre = [0.5, 0.5]; // The point of the picture in the stage's middle, from 0 to 1 each way.
  #pointers = new Map();

  /** `onZoom` is told the scale whenever the picture is placed. */
  constructor(frame, picture, onZoom) {
    Object.assign(this, { frame, picture, onZoom });
    new ResizeObserver(() => this.place()).observe(frame);
    const onWheel = (event) => {
      event.preventDefault();
      const pixels = event.deltaMode ? 30 * event.deltaY : event.deltaY;
      this.zoomBy(ZOOM_PER_WHEEL_PIXEL ** -pixels, this.#offsetOf(event));
    };
    frame.addEventListener("wheel", onWheel, { passive: false });
    frame.ondblclick = (event) => this.zoomTo(this.#zoom ? null : 1, this.#offsetOf(event));
    frame.onpointerdown = (event) => {
      if (event.button || picture.hidden) return;
      frame.setPointerCapture(event.pointerId);
      this.#pointers.set(event.pointerId, this.#offsetOf(event));
    };
    frame.onpointermove = (event) => this.#drag(event);
    frame.onlostpointercapture = (event) => this.#pointers.delete(event.pointerId);
  }

  get #size() {
    return [this.picture.naturalWidth, this.picture.naturalHeight];
  }

  get #room() {
    return [this.frame.clientWidth, this.frame.clientHeight];
  }

  get #scale() {
    return this.#zoom ?? Math.min(1, ...this.#room.map((room, axis) => room / this.#size[axis]));
  }

  zoomBy(factor, offset) {
    this.zoomTo(Math.min(Math.max(this.#scale * factor, MIN_ZOOM), MAX_ZOOM), offset);
  }

  /** The point at `offset` from the stage's middle stays where it is. */
  zoomTo(zoom, offset = [0, 0]) {
    if (this.picture.hidden) return;
    this.#shift(offset);
    this.#zoom = zoom;
    this.#shift(offset.map((distance) => -distance));
    this.place();
  }

  place() {
    if (this.picture.hidden) return;
    const scale = this.#scale;
    const [width, height] = this.#size.map((length) => length * scale);
    const [left, top] = [width, height].map((length, axis) => {
      const half = Math.min(this.#room[axis] / length, 1) / 2; // No edge moves in needlessly.
      this.#centre[axis] = Math.min(Math.max(this.#centre[axis], half), 1 - half);
      return Math.round(this.#room[axis] / 2 - this.#centre[axis] * length);
    });
    for (const [name, pixels] of Object.entries({ left, top, width, height })) {
      this.picture.style[name] = `${pixels}px`;
    }
    this.picture.classList.toggle("enlarged", scale >= 2);
    this.onZoom(scale);
  }

  #shift(offset) {
    for (const axis of [0, 1]) this.#centre[axis] += offset[axis] / this.#scale / this.#size[axis];
  }

  #offsetOf({ clientX, clientY }) {
    const { left, top, width, height } = this.frame.getBoundingClientRect();
    return [clientX - left - width / 2, clientY - top - height / 2];
  }

  #drag(event) {
    const [before, now] = [this.#pointers.get(event.pointerId), this.#offsetOf(event)];
    if (!before) return;
    const other = [...this.#pointers.values()].find((point) => point !== before);
    this.#pointers.set(event.pointerId, now);
    if (other) {
      const gap = ([x, y]) => Math.max(Math.hypot(x - other[0], y - other[1]), 1);
      this.zoomBy(gap(now) / gap(before), other);
    } else {
      this.#shift([before[0] - now[0], before[1] - now[1]]);
      this.place();
    }
  }
}
