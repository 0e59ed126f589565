// A magnified view of one target. At the scale of a whole site, good estimates are a single dot.

import { distance } from "./camera.js";
import { ellipse, median, middle } from "./state.js";

const reaches = new WeakMap(); // m from the middle to the edge, for each canvas

export function drawCloseUp(canvas, estimates, truth, colour) {
  const size = canvas.clientWidth;
  const centre = middle(estimates);
  const needs = estimates.map(({ position, covariance }) => distance(position, centre) + ellipse(covariance).major);
  const wanted = Math.max(1.6 * median(needs), 0.01);
  // The scale follows slowly, so that a change in the ellipses can be seen.
  const before = Math.min(Math.max(reaches.get(canvas) ?? wanted, wanted / 1.5), wanted * 3);
  const reach = before * (wanted / before) ** 0.03;
  reaches.set(canvas, reach);
  const scale = size / 2 / reach;
  const toPixels = ([x, y]) => [size / 2 + (x - centre[0]) * scale, size / 2 - 5 - (y - centre[1]) * scale];
  canvas.width = canvas.height = size * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  drawEllipses(pen, estimates, toPixels, scale, colour);
  pen.strokeStyle = pen.fillStyle = getComputedStyle(canvas).color;
  if (truth) drawCross(pen, toPixels(truth.position));
  const power = 10 ** Math.floor(Math.log10(0.8 * reach));
  const bar = power * [5, 2, 1].find((factor) => factor * power <= 0.8001 * reach);
  pen.fillRect(6, size - 10, bar * scale, 2);
  pen.font = "11px Inter, system-ui, sans-serif";
  pen.fillText(`${Number(bar.toPrecision(1))} m`, 10 + bar * scale, size - 5);
}

// Each estimate as a dot in its 95 % ellipse, which is dashed unless the node is sure. The more, the fainter.
export function drawEllipses(pen, estimates, toPixels, scale, colour) {
  pen.save();
  Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineWidth: 1.2 });
  for (const { position, covariance, status } of estimates) {
    const [x, y] = toPixels(position);
    const { major, minor, angle } = ellipse(covariance);
    pen.setLineDash(status === "tracking" ? [] : [4, 5]);
    pen.beginPath();
    pen.ellipse(x, y, Math.min(major * scale, 2e4), Math.min(minor * scale, 2e4), -angle, 0, 2 * Math.PI);
    pen.globalAlpha = 0.15 / estimates.length;
    pen.fill();
    pen.globalAlpha = Math.min(2 * estimates.length ** -0.55, 1);
    pen.stroke();
    pen.beginPath();
    pen.arc(x, y, 1.2 + 2.3 / Math.sqrt(estimates.length), 0, 2 * Math.PI);
    pen.globalAlpha = 0.9;
    pen.fill();
  }
  pen.restore();
}

export function drawCross(pen, [x, y]) {
  pen.fillRect(x - 6, y - 0.75, 12, 1.5);
  pen.fillRect(x - 0.75, y - 6, 1.5, 12);
}
