// Questions about the state that the server sends (`Scene.state` in scene.py).

const ELLIPSE_95 = -2 * Math.log(0.05); // the 95 % point of chi-squared with two degrees of freedom

export const isRunning = (node) => node.status === "up" || node.status === "warning";

export const isSure = (track) => track.status === "tracking";

export const isSimulated = (node) => node.loss !== null && node.status !== "down";

export const known = (values) => values.filter((value) => value !== null);

export function median(values) {
  return values.length ? [...values].sort((one, other) => one - other)[(values.length - 1) >> 1] : null;
}

export const isAnonymous = ([first]) => first.anonymous;

// Each target's estimates, each with the number of its node: of the `selected` node alone, unless that is null.
// In the view of all, a robot is where its own node says. Anonymous tracks come last, and go once they are lost.
export function estimatesByTarget(state, selected) {
  const targets = new Map();
  const located = new Set(state.nodes.filter((node) => node.yaw !== null).map((node) => node.name));
  state.nodes.forEach(({ name, tracks }, node) => {
    for (const track of selected === null || selected === node ? tracks : []) {
      if (track.anonymous && track.status === "lost") continue;
      if (selected === null && located.has(track.target) && track.target !== name) continue;
      if (!targets.has(track.target)) targets.set(track.target, []);
      targets.get(track.target).push({ ...track, node });
    }
  });
  return new Map([...targets].sort(([one, own], [other, others]) =>
    isAnonymous(own) - isAnonymous(others) || one.localeCompare(other)));
}

// The median, which one confused node cannot drag away.
export function middle(estimates) {
  return [0, 1].map((axis) => median(estimates.map(({ position }) => position[axis])));
}

// The half axes, m, and the direction of the ellipse that holds 95 % of a Gaussian.
export function ellipse([varX, covXY, varY]) {
  const [mean, half] = [(varX + varY) / 2, Math.hypot((varX - varY) / 2, covXY)];
  const [major, minor] = [mean + half, mean - half].map((variance) => Math.sqrt(ELLIPSE_95 * Math.max(variance, 0)));
  return { major, minor, angle: Math.atan2(2 * covXY, varX - varY) / 2 };
}
