// The side panel: targets, the simulation's controls and the health table. Names only ever go into textContent.

import { distance } from "./camera.js";
import { drawCloseUp } from "./closeup.js";
import { ellipse, estimatesByTarget, isAnonymous, isRunning, isSimulated, known, median, middle } from "./state.js";

const HOLD = 2500; // ms for which a control keeps the user's value, while the fleet catches up
const MOST_IN_FILE_ORDER = 16; // in a larger fleet, the sick come first

export const element = (id) => document.getElementById(id);

const copy = (id) => element(id).content.firstElementChild.cloneNode(true);
const figure = (value, digits) => (value === null ? "–" : value.toFixed(digits));
const metres = (value) => `${value.toFixed(value < 10 ? 2 : 0)} m`;

export function write(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

function writeStatus(target, status) {
  write(target, status);
  target.className = `status ${/^[a-z]+$/.test(status) ? status : ""}`;
}

export class Panel {
  #rows = [];
  #touched = new WeakMap();
  #table = document.querySelector("table");

  constructor(colourOf, onSelect, onOrder) {
    Object.assign(this, { colourOf, onSelect, onOrder });
    const slider = element("loss");
    slider.addEventListener("input", () => {
      this.#touched.set(slider, performance.now());
      write(element("loss-value"), `${slider.value} %`);
    });
    slider.addEventListener("change", () => this.#order(slider, { loss: slider.value / 100 }));
    element("everyone").addEventListener("click", () => onSelect(null));
  }

  draw(state, selected) {
    if (state.run !== this.run) this.#build(state);
    this.#drawTargets(state, selected);
    const loss = median(state.nodes.filter(isSimulated).map((node) => node.loss));
    element("simulation").hidden = loss === null;
    element("truth-key").hidden = !state.truth.length;
    element("robot-key").hidden = !state.nodes.some((node) => node.isRobot);
    element("landmark-key").hidden = !state.landmarks.length;
    if (loss !== null && this.#isFree(element("loss"))) {
      element("loss").value = 100 * loss;
      write(element("loss-value"), `${figure(100 * loss, 0)} %`);
    }
    this.#table.classList.toggle("simulated", loss !== null);
    this.#table.classList.toggle("scored", state.truth.length > 0);
    state.nodes.forEach((node, number) => this.#drawNode(this.#rows[number], node, number === selected));
    if (state.nodes.length > MOST_IN_FILE_ORDER && !this.#table.matches(":hover, :has(:focus-visible)")) {
      const rank = (number) => ({ down: 0, off: 1, warning: 2 })[state.nodes[number].status] ?? 3;
      [...this.#rows.keys()].sort((one, other) => rank(one) - rank(other)).forEach((number, place) => {
        const there = this.#table.tBodies[place];
        if (there !== this.#rows[number]) there.before(this.#rows[number]);
      });
    }
  }

  #order(control, order) {
    this.#touched.set(control, performance.now());
    this.onOrder(order);
  }

  #isFree(control) {
    return performance.now() - (this.#touched.get(control) ?? -Infinity) > HOLD;
  }

  #build(state) {
    this.run = state.run;
    for (const row of this.#rows) row.remove();
    this.#rows = state.nodes.map(({ name, type }, number) => {
      const row = copy("node");
      const power = row.querySelector("input");
      Object.assign(row.querySelector(".name"), { textContent: name, title: `${name}: ${type}` });
      power.setAttribute("aria-label", `Run ${name}`);
      power.addEventListener("change", () => this.#order(power, { node: name, on: power.checked }));
      row.addEventListener("click", (event) => event.target === power || this.onSelect(number));
      return this.#table.appendChild(row);
    });
  }

  #drawTargets(state, selected) {
    const node = state.nodes[selected];
    const all = [...estimatesByTarget(state, selected)];
    const targets = all.filter(([, estimates]) => !isAnonymous(estimates));
    this.#drawCrowd(state, node);
    const cards = element("targets");
    write(element("viewpoint"), node ? `What ${node.name} knows` : "Targets");
    write(element("no-target"), !node ? "No node has a track." : isRunning(node) ? "It has no track." : `It is ${node.status}.`);
    element("no-target").hidden = all.length > 0 || state.hasDetectors;
    element("everyone").hidden = !node;
    element("about").hidden = !node?.links.length || !isRunning(node);
    const heard = node?.links.map(([other, share]) => `${state.nodes[other].name} ${figure(share && 100 * share, 0)}\u00a0%`);
    write(element("about"), `Hears ${heard?.join(", ")}`);
    while (cards.children.length > targets.length) cards.lastChild.remove();
    targets.forEach(([target, estimates], place) => {
      const card = cards.children[place] ?? cards.appendChild(copy("target"));
      const centre = middle(estimates);
      const typical = (measure) => median(known(estimates.map(measure)));
      const spread = Math.max(...estimates.map(({ position }) => distance(position, centre)));
      const details = [
        `± ${metres(typical((track) => ellipse(track.covariance).major))} · ${figure(typical((track) => track.speed), 1)} m/s`,
        ...(estimates[0].yaw === null ? [] : [`heading ${figure(estimates[0].yaw, 2)} rad`]),
        estimates.length > 1
          ? `${estimates.length} nodes, within ${metres(spread)}`
          : `newest reading ${figure(estimates[0].age, 1)} s old`,
      ];
      const statuses = estimates.map((track) => track.status).sort();
      card.style.borderColor = this.colourOf(target);
      write(card.querySelector(".name"), target);
      writeStatus(card.querySelector(".status"), statuses[statuses.length >> 1]);
      write(card.querySelector(".position"), `x ${centre[0].toFixed(2)} m\ny ${centre[1].toFixed(2)} m`);
      write(card.querySelector(".detail"), details.join("\n"));
      const truth = state.truth.find((track) => track.target === target);
      drawCloseUp(card.querySelector("canvas"), estimates, truth, this.colourOf(target));
    });
  }

  // Targets with no tag share one card, with the figures of the selected node or else of the worst.
  #drawCrowd(state, selected) {
    element("crowd").hidden = !state.hasDetectors;
    const nodes = (selected ? [selected] : state.nodes).filter(isRunning);
    const counts = nodes.map(({ tracks }) => tracks.filter((track) => track.anonymous && track.status !== "lost").length);
    const [fewest, most] = counts.length ? [Math.min(...counts), Math.max(...counts)] : [0, 0];
    write(element("head-count"), `${median(counts) ?? 0} with no tag`);
    write(element("head-range"), fewest < most ? `${fewest} to ${most}, by node` : "");
    const scores = known(nodes.map((node) => node.crowd));
    const worst = (key, pick) => {
      const values = known(scores.map((score) => score[key]));
      return values.length ? pick(...values) : null;
    };
    element("crowd-score").hidden = !scores.length;
    write(element("crowd-score"), [
      `GOSPA ${figure(worst("gospa", Math.max), 2)} m · IDF1 ${figure(worst("idf1", Math.min), 2)}`
        + ` · identity switches ${figure(worst("switches", Math.max), 0)}`,
      `over the last 30 to 60 s${selected ? "" : ", at the worst node"}`,
    ].join("\n"));
  }

  #drawNode(row, node, isSelected) {
    const shares = known(node.links.map(([, share]) => share));
    const scored = node.isRobot ? node.tracks.filter((track) => track.target === node.name) : node.tracks;
    const named = known(scored.map((track) => track.error));
    const errors = named.length ? named : known([node.crowd?.error ?? null]);
    const cells = {
      rate: [node.readingRate, 0],
      delivery: [shares.length ? (100 * shares.reduce((sum, share) => sum + share)) / shares.length : null, 0],
      tick: [node.tickTime && 1000 * node.tickTime, 1],
      error: [errors.length ? Math.max(...errors) : null, 2],
    };
    for (const [name, [value, digits]] of Object.entries(cells)) {
      write(row.querySelector(`.${name}`), figure(isRunning(node) ? value : null, digits));
    }
    writeStatus(row.querySelector(".status"), node.status);
    row.classList.toggle("selected", isSelected);
    const silence = node.silence === null ? "never heard" : `last heard ${figure(node.silence, 0)} s ago`;
    const remark = { down: silence, warning: node.warning }[node.status] ?? "";
    row.querySelector(".remark").hidden = !remark;
    write(row.querySelector(".remark td"), remark);
    const power = row.querySelector("input");
    power.disabled = !isSimulated(node);
    if (this.#isFree(power)) power.checked = isRunning(node);
  }
}
