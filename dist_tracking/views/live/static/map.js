// Draws the fleet on the canvas: floor plan, grid, links, trails, estimates, truth and sensors, in that order.

import { Camera, distance } from "./camera.js";
import { drawCross, drawEllipses } from "./closeup.js";
import { estimatesByTarget, isAnonymous, isRunning, isSure, middle } from "./state.js";

const TRAIL = 150; // points
const SHORT_TRAIL = 15; // in a crowd
const TRAIL_STEP = 200; // ms between them
const MOST_TRAIL_POINTS = 30000;
const MOST_LABELS = 30;
const MOST_ANONYMOUS_LABELS = 15; // in view
const ARROW = [[1.4, 0], [-0.9, 0.85], [-0.35, 0], [-0.9, -0.85]]; // a robot, which faces along x
const LINKS = [[0.6, "good", []], [0.3, "fair", [7, 5]], [0, "poor", [2, 5]]]; // least delivery, colour, dashes

export class FleetMap {
  #trails = new Map();
  #trailedAt = 0;
  #colours = new Map();
  #box = null;
  #floor = new Image();

  constructor(canvas, onChange, onSelect) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
    this.camera = new Camera(canvas, onChange, (point) => onSelect(this.#nodeAt(point)));
    new ResizeObserver(onChange).observe(canvas);
  }

  update(state) {
    if (state.run !== this.state?.run) {
      this.#trails.clear();
      this.#box = null;
      if (state.floor) this.#floor.src = `floor.png?${state.run}`;
    }
    this.state = state;
    const elapsed = performance.now() - this.#trailedAt;
    if (elapsed < TRAIL_STEP) return;
    if (elapsed > 3000) this.#trails.clear();
    this.#trailedAt = performance.now();
    const heads = [
      ...state.nodes.flatMap((node, number) => node.tracks.filter(isSure).map((track) => [number, track])),
      ...state.truth.map((track) => ["truth", track]),
    ];
    const length = Math.max(Math.min(TRAIL, Math.floor(MOST_TRAIL_POINTS / heads.length)), 2);
    const named = new Set(heads.filter(([, track]) => track.anonymous === false).map(([, track]) => track.target));
    this.#trails = new Map(heads.map(([owner, { target, position }]) => {
      const key = `${owner} ${target}`;
      const kept = state.hasDetectors && !named.has(target) ? Math.min(length, SHORT_TRAIL) : length;
      return [key, [...(this.#trails.get(key) ?? []), position].slice(-kept)];
    }));
  }

  fit() {
    this.#box = null;
    this.camera.mode = "fit";
  }

  // An anonymous track's colour comes from its name, so that nothing is kept of the many that pass.
  colourOf(target, anonymous = false) {
    const palette = this.#style("targets").split(/\s+/);
    if (anonymous) return palette[[...target].reduce((sum, letter) => sum + letter.charCodeAt(0), 0) % palette.length];
    if (!this.#colours.has(target)) this.#colours.set(target, this.#colours.size);
    return palette[this.#colours.get(target) % palette.length];
  }

  // With a `selected` node, only its estimates and its links stand out.
  draw(selected) {
    if (!this.state) return;
    const { canvas, camera, pen, state } = this;
    [camera.width, camera.height] = [canvas.clientWidth, canvas.clientHeight];
    [canvas.width, canvas.height] = [camera.width * devicePixelRatio, camera.height * devicePixelRatio];
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.lineJoin = pen.lineCap = "round";
    this.theme = Object.fromEntries(
      ["ground", "ink", "soft", "rule", "good", "fair", "poor"].map((name) => [name, this.#style(name)]),
    );
    const targets = estimatesByTarget(state, selected);
    if (camera.mode === "fit") camera.fit(this.#extent(targets));
    if (camera.mode === "follow" && targets.size) [camera.x, camera.y] = middle([...targets.values()][0]);
    const ticks = this.#ticks();
    this.#drawGround(ticks);
    if (selected !== null) this.#drawView(state.nodes[selected]);
    this.#drawLinks(selected);
    for (const landmark of state.landmarks) this.#drawLandmark(landmark);
    for (const [target, estimates] of targets) this.#drawEstimates(target, estimates);
    for (const track of state.truth) this.#drawTruth(track);
    state.nodes.forEach((node, number) => this.#drawSensor(node, number === selected));
    state.nodes.forEach((node, number) => this.#drawName(node, number === selected));
    this.#drawLabels(targets);
    this.#drawAxes(ticks);
  }

  // Anonymous tracks are named only once they are sure, and while few are in view.
  // A robot that is drawn as a node has its name already.
  #drawLabels(targets) {
    const { camera, theme, state } = this;
    const robots = new Set(state.nodes.filter((node) => node.isRobot && node.position).map((node) => node.name));
    const labels = [...targets]
      .filter(([, estimates]) => !isAnonymous(estimates) || estimates.some(isSure))
      .map(([target, estimates]) => [target, isAnonymous(estimates), ...camera.toPixels(middle(estimates))])
      .filter(([target, , x, y]) => !robots.has(target) && x > 0 && x < camera.width && y > 0 && y < camera.height);
    const isRoomy = labels.filter(([, anonymous]) => anonymous).length <= MOST_ANONYMOUS_LABELS;
    for (const [target, anonymous, x, y] of labels) {
      const [across, align] = x > camera.width - 90 ? [x - 9, "right"] : [x + 9, "left"];
      if (!anonymous) this.#text(target, across, y - 12, theme.ink, align, 600);
      else if (isRoomy) this.#text(target, across, y - 12, theme.soft, align);
    }
  }

  #drawView({ position, view }) {
    if (!position || !view) return;
    const { pen, camera } = this;
    const [x, y] = camera.toPixels(position);
    pen.save();
    Object.assign(pen, { fillStyle: this.theme.good, globalAlpha: 0.08 });
    pen.beginPath();
    pen.moveTo(x, y);
    pen.arc(x, y, Math.min(view.reach * camera.scale, 2e4), -view.yaw - view.angle / 2, -view.yaw + view.angle / 2);
    pen.fill();
    pen.restore();
  }

  #drawLandmark({ name, position }) {
    const { pen, theme } = this;
    const [x, y] = this.camera.toPixels(position);
    Object.assign(pen, { strokeStyle: theme.soft, lineWidth: 1.8 });
    pen.strokeRect(x - 4, y - 4, 8, 8);
    if (this.state.landmarks.length <= MOST_LABELS) this.#text(name, x, y + 14, theme.soft);
  }

  #style(name) {
    return getComputedStyle(this.canvas).getPropertyValue(`--${name}`).trim();
  }

  // The box only grows, so that the view does not breathe.
  #extent(targets) {
    const { nodes, area, truth, landmarks } = this.state;
    const tracked = [...targets.values()].filter((own) => own.some(isSure));
    const points = [...nodes, ...truth, ...landmarks].map((item) => item.position).filter(Boolean);
    for (const [x, y] of [...points, ...(area ?? tracked.map(middle))]) {
      const [left, bottom, right, top] = this.#box ?? [x, y, x, y];
      this.#box = [Math.min(left, x), Math.min(bottom, y), Math.max(right, x), Math.max(top, y)];
    }
    return this.#box ?? [-5, -5, 5, 5];
  }

  #nodeAt(point) {
    const distances = (this.state?.nodes ?? []).map(({ position }) =>
      position ? distance(this.camera.toPixels(position), point) : Infinity);
    const nearest = Math.min(...distances);
    return nearest < 22 ? distances.indexOf(nearest) : null;
  }

  // Round values of x and of y, in view.
  #ticks() {
    const { camera } = this;
    const rough = (Math.abs(camera.x) > 9999 ? 90 : 52) / camera.scale;
    const power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
    const [low, high] = [camera.toMetres([0, camera.height]), camera.toMetres([camera.width, 0])];
    return [0, 1].map((axis) => {
      const first = Math.ceil(low[axis] / step);
      const length = Math.min(Math.floor(high[axis] / step) - first + 1, 200);
      return Array.from({ length }, (_, count) => Number(((first + count) * step).toPrecision(12)));
    });
  }

  #drawGround([xs, ys]) {
    const { pen, camera, theme, state: { floor, area } } = this;
    const [[left, bottom], [right, top]] = [camera.toMetres([0, camera.height]), camera.toMetres([camera.width, 0])];
    this.#stroke([...xs.map((x) => [[x, bottom], [x, top]]), ...ys.map((y) => [[left, y], [right, y]])], theme.rule, 1);
    if (floor && this.#floor.naturalWidth) {
      pen.save();
      pen.translate(...camera.toPixels([floor.x, floor.y]));
      pen.rotate(-floor.yaw);
      pen.globalAlpha = 0.45;
      pen.imageSmoothingEnabled = floor.width * camera.scale < this.#floor.naturalWidth;
      if (matchMedia("(prefers-color-scheme: dark)").matches) pen.filter = "invert(1)";
      pen.drawImage(this.#floor, 0, -floor.height * camera.scale, floor.width * camera.scale, floor.height * camera.scale);
      pen.restore();
    }
    if (area) {
      const [[x, y], [farX, farY]] = area;
      this.#stroke([[[x, y], [farX, y], [farX, farY], [x, farY], [x, y]]], theme.soft, 1, 0.35);
    }
  }

  #drawAxes([xs, ys]) {
    const { camera, theme } = this;
    for (const x of xs) {
      const [across] = camera.toPixels([x, 0]);
      if (across > 34 && across < camera.width - 62) this.#text(x, across, camera.height - 11, theme.soft);
    }
    for (const y of ys) {
      const [, down] = camera.toPixels([0, y]);
      if (down > 32 && down < camera.height - 24) this.#text(y, 7, down, theme.soft, "left");
    }
    this.#text("x (m)", camera.width - 8, camera.height - 11, theme.soft, "right", 600);
    this.#text("y (m)", 7, 14, theme.soft, "left", 600);
  }

  // Each half of a link shows what the node at that end receives.
  #drawLinks(selected) {
    const { nodes } = this.state;
    const groups = new Map();
    let count = 0;
    nodes.forEach(({ position: here, links }, number) => {
      for (const [other, delivery] of links) {
        const there = nodes[other].position;
        if (!here || !there) continue;
        const kind = delivery === null ? -1 : LINKS.findIndex(([least]) => delivery >= least);
        const key = 2 * kind + (selected === null || selected === number || selected === other);
        if (!groups.has(key)) groups.set(key, []);
        groups.get(key).push([here, [(here[0] + there[0]) / 2, (here[1] + there[1]) / 2]]);
        count += 1;
      }
    });
    const crowded = count > 80 && selected === null;
    for (const [key, lines] of groups) {
      const [, colour, dashes] = LINKS[key >> 1] ?? [0, "soft", [1, 4]];
      const alpha = key & 1 ? (colour === "good" ? (crowded ? 0.25 : 0.65) : crowded ? 0.7 : 1) : 0.12;
      this.#stroke(lines, this.theme[colour], crowded || !(key & 1) ? 1.3 : 2.2, alpha, dashes);
    }
  }

  #drawEstimates(target, estimates) {
    const { pen, camera } = this;
    const colour = this.colourOf(target, isAnonymous(estimates));
    const alpha = Math.max(estimates.length ** -0.6, 0.14); // the more there are, the fainter each
    const trails = estimates.map(({ node, position }) => [...(this.#trails.get(`${node} ${target}`) ?? []), position]);
    for (const share of [1, 0.66, 0.33]) {
      this.#stroke(trails.map((trail) => trail.slice(-Math.ceil(share * TRAIL))), colour, 0.8 + 1.6 * alpha, 0.18 + 0.3 * alpha);
    }
    drawEllipses(pen, estimates, (position) => camera.toPixels(position), camera.scale, colour);
  }

  #drawTruth({ target, position }) {
    this.#stroke([[...(this.#trails.get(`truth ${target}`) ?? []), position]], this.theme.ink, 1, 0.6, [2, 4]);
    this.pen.fillStyle = this.theme.ink;
    drawCross(this.pen, this.camera.toPixels(position));
  }

  #drawSensor(node, isSelected) {
    if (!node.position) return;
    const { pen, theme } = this;
    const [x, y] = this.camera.toPixels(node.position);
    const size = this.#symbolSize();
    const colour = { up: theme.ink, warning: theme.fair, down: theme.poor }[node.status] ?? theme.soft;
    pen.beginPath();
    if (node.status === "down") {
      for (const side of [-size, size]) {
        pen.moveTo(x - side * 0.8, y - size * 0.8);
        pen.lineTo(x + side * 0.8, y + size * 0.8);
      }
    } else if (node.yaw !== null) {
      const [cos, sin] = [size * Math.cos(node.yaw), size * Math.sin(node.yaw)];
      for (const [ahead, left] of ARROW) pen.lineTo(x + ahead * cos - left * sin, y - ahead * sin - left * cos);
      pen.closePath();
    } else {
      const corners = node.status === "warning" ? [[0, -1], [1, 0], [0, 1], [-1, 0]] : [[0, -1], [0.9, 0.65], [-0.9, 0.65]];
      for (const [across, down] of corners) pen.lineTo(x + across * size, y + down * size);
      pen.closePath();
    }
    [pen.strokeStyle, pen.lineWidth] = [theme.ground, 6];
    pen.stroke();
    [pen.strokeStyle, pen.lineWidth] = node.status === "down" ? [colour, 3] : [isRunning(node) ? theme.ink : colour, 1.3];
    pen.fillStyle = isRunning(node) ? colour : theme.ground;
    pen.fill();
    pen.stroke();
    if (isSelected) {
      pen.beginPath();
      pen.arc(x, y, size + 6, 0, 2 * Math.PI);
      [pen.strokeStyle, pen.lineWidth] = [theme.good, 2.5];
      pen.stroke();
    }
  }

  #symbolSize() {
    return this.state.nodes.length <= MOST_LABELS ? 9 : Math.min(Math.max(this.camera.width / 130, 4), 6.5);
  }

  // In a crowd, only the names of the few nodes that are not well.
  #drawName(node, isSelected) {
    const { nodes } = this.state;
    const isRoomy = this.#shownShare() * nodes.length <= MOST_LABELS || nodes.length <= MOST_LABELS;
    const standsOut = node.status !== "up" && nodes.filter(({ status }) => status === node.status).length <= 10;
    if (node.position && (isRoomy || isSelected || standsOut)) {
      const [[x, y], size] = [this.camera.toPixels(node.position), this.#symbolSize()];
      const name = node.status === "down" || node.status === "off" ? `${node.name} · ${node.status}` : node.name;
      // To one side and towards the middle, clear of the links of a grid and of the canvas's edge.
      const [side, gap] = [x > 0.6 * this.camera.width ? -1 : 1, size + (isSelected ? 6 : 0)];
      this.#text(name, x + side * gap, y - gap - 4, this.theme.ink, side > 0 ? "left" : "right", 600);
    }
  }

  // Roughly, the share of the site that is in view.
  #shownShare() {
    const [left, bottom, right, top] = this.#box ?? [0, 0, 0, 0];
    const { width, height, scale } = this.camera;
    return Math.min(width / scale / (right - left), 1) * Math.min(height / scale / (top - bottom), 1);
  }

  #stroke(lines, colour, width, alpha = 1, dashes = []) {
    const { pen } = this;
    pen.save();
    Object.assign(pen, { strokeStyle: colour, lineWidth: width, globalAlpha: alpha });
    pen.setLineDash(dashes);
    pen.beginPath();
    for (const line of lines) line.forEach((point, index) => pen[index ? "lineTo" : "moveTo"](...this.camera.toPixels(point)));
    pen.stroke();
    pen.restore();
  }

  #text(text, x, y, colour, textAlign = "center", weight = 400) {
    const { pen } = this;
    const font = `${weight} 12px Inter, system-ui, sans-serif`;
    Object.assign(pen, { font, textAlign, textBaseline: "middle", fillStyle: colour, strokeStyle: this.theme.ground, lineWidth: 4 });
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }
}
