// Asks the server for the fleet's state, over and over, and says so whenever what is shown is not current.

import { FleetMap } from "./map.js";
import { element, Panel, write } from "./panel.js";
import { isRunning } from "./state.js";

const PERIOD = 100; // ms between requests, at least
const STALE = 1500; // ms without an answer

let state = null;
let answeredAt = performance.now();
let selected = null; // the number of a node

const map = new FleetMap(element("map"), drawMap, select);
const panel = new Panel((target) => map.colourOf(target), select, order);

function drawMap() {
  map.draw(selected);
  element("follow").setAttribute("aria-pressed", map.camera.mode === "follow");
}

function draw() {
  if (state) panel.draw(state, selected);
  drawMap();
  drawStatus();
}

function select(node) {
  selected = node === selected ? null : node;
  draw();
}

function drawStatus() {
  const silence = performance.now() - answeredAt;
  const nodes = state?.nodes ?? [];
  const running = nodes.filter(isRunning).length;
  let notice = "";
  if (silence > STALE) {
    notice = `Stale: the viewer has not answered for ${Math.round(silence / 1000)} s. Trying again…`;
  } else if (state && nodes.every((node) => node.status === "waiting")) {
    notice = "Waiting for the nodes…";
  } else if (state && nodes.every((node) => node.status === "down")) {
    notice = "Stale: no node is heard. Is the fleet running, with this ROS_DOMAIN_ID and namespace?";
  }
  document.body.classList.toggle("stale", notice !== "");
  element("notice").hidden = !notice;
  write(element("notice"), notice);
  write(element("summary"), silence > STALE ? "no connection" : `${running} of ${nodes.length} nodes up`);
  element("summary").classList.toggle("bad", silence > STALE || running < nodes.length);
}

async function order(body) {
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const refusal = await fetch("control", request).then((answer) => answer.text(), () => "the viewer does not answer");
  element("refusal").hidden = !refusal;
  write(element("refusal"), refusal);
}

async function poll() {
  const started = performance.now();
  const next = await fetch("state", { signal: AbortSignal.timeout(3000) }).then((answer) => answer.json()).catch(() => null);
  // Resting for twice as long as an answer took keeps a large fleet from swamping a small computer.
  setTimeout(poll, next ? Math.min(Math.max(PERIOD, 2 * (performance.now() - started)), 500) : 500);
  if (!next) return;
  if (next.run !== state?.run) selected = null;
  [state, answeredAt] = [next, performance.now()];
  write(element("fleet"), `${state.fleet} · frame ${state.frame}`);
  map.update(state);
  draw();
}

const tools = {
  "zoom-in": () => map.camera.zoom(1.6),
  "zoom-out": () => map.camera.zoom(1 / 1.6),
  fit: () => map.fit(),
  follow: () => (map.camera.mode = map.camera.mode === "follow" ? "free" : "follow"),
};
for (const [id, act] of Object.entries(tools)) {
  element(id).addEventListener("click", () => {
    act();
    drawMap();
  });
}
addEventListener("keydown", (event) => event.key === "Escape" && select(null));
setInterval(drawStatus, 250);
poll();
