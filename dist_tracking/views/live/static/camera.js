// Between metres and pixels, and the gestures that move the view: drag, wheel, pinch and keys.

const TAP = 6; // pixels that a pointer may travel and still select

export class Camera {
  x = 0; // m, at the middle of the canvas
  y = 0;
  scale = 20; // pixels a metre
  width = 1;
  height = 1;
  mode = "fit"; // or "follow", or "free" once the user has moved it

  constructor(canvas, onChange, onTap) {
    const pointers = new Map();
    let travel = 0;
    canvas.addEventListener("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      travel = pointers.size ? Infinity : 0;
      pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
    });
    canvas.addEventListener("pointermove", (event) => {
      const before = pointers.get(event.pointerId);
      if (!before) return;
      const after = [event.offsetX, event.offsetY];
      travel += distance(before, after);
      pointers.set(event.pointerId, after);
      const other = [...pointers.values()].find((point) => point !== after);
      if (other) this.zoom(distance(after, other) / (distance(before, other) || 1), other);
      else if (travel > TAP) this.pan(after[0] - before[0], after[1] - before[1]);
      onChange();
    });
    canvas.addEventListener("pointerup", (event) => {
      if (pointers.delete(event.pointerId) && travel <= TAP) onTap([event.offsetX, event.offsetY]);
    });
    canvas.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), [event.offsetX, event.offsetY]);
      onChange();
    }, { passive: false });
    canvas.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: [40, 0], ArrowRight: [-40, 0], ArrowUp: [0, 40], ArrowDown: [0, -40] }[event.key];
      const factor = { "+": 1.4, "=": 1.4, "-": 1 / 1.4 }[event.key];
      if ((!step && !factor) || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      if (step) this.pan(...step);
      else this.zoom(factor);
      onChange();
    });
  }

  toPixels([x, y]) {
    return [this.width / 2 + (x - this.x) * this.scale, this.height / 2 - (y - this.y) * this.scale];
  }

  toMetres([across, down]) {
    return [this.x + (across - this.width / 2) / this.scale, this.y - (down - this.height / 2) / this.scale];
  }

  pan(across, down) {
    [this.x, this.y, this.mode] = [this.x - across / this.scale, this.y + down / this.scale, "free"];
  }

  // The point under `anchor` stays where it is.
  zoom(factor, anchor = [this.width / 2, this.height / 2]) {
    const [x, y] = this.toMetres(anchor);
    this.scale = Math.min(Math.max(this.scale * factor, 1e-4), 5000);
    if (this.mode === "follow") return;
    const [movedX, movedY] = this.toMetres(anchor);
    [this.x, this.y, this.mode] = [this.x + x - movedX, this.y + y - movedY, "free"];
  }

  // Show the box, with room for the axes and the buttons.
  fit([left, bottom, right, top]) {
    const [wide, tall] = [Math.max(right - left, 2), Math.max(top - bottom, 2)];
    this.scale = Math.max(Math.min((this.width - 96) / wide, (this.height - 126) / tall), 1e-4);
    [this.x, this.y] = [(left + right) / 2 - 14 / this.scale, (bottom + top) / 2 + 12 / this.scale];
  }
}

export function distance([x, y], [otherX, otherY]) {
  return Math.hypot(x - otherX, y - otherY);
}
