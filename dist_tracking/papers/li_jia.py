"""W. Li and Y. Jia 2012: figures 1 to 8, under both kinds of glint.

The paper's noise has each sensor glint on its own, while its filter has all glint at once. Figures
3 and 4 are made for both; the rest for the paper's noise, with both filters.
"""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import product

import numpy as np

from dist_tracking.numerics.arrays import Stack
from dist_tracking.papers.claims import Claim, bootstrap, rmse, rmse_ratio
from dist_tracking.papers.lab import Lab
from dist_tracking.papers.li_jia_trial import Scene, Variant, build, draw_run, scenario, timing_trial, trial
from dist_tracking.papers.trials import IN_LOCKSTEP, STEPS, follow

CODE = IN_LOCKSTEP
CASES = {"gaussian": "I", "laplacian": "II"}
GLINTS = ("shared", "independent")
BIASES, WIDTHS, CHANCES, ROUNDS = (1.0, 2.0, 3.0, 6.0), (1.0, 2.0, 3.0, 4.0), (0.05, 0.1, 0.2), (10, 20, 30, 40, 50)
TIMES = np.arange(1, STEPS + 1)

SINGLE, UKF = Variant("single"), Variant("ukf")
SHARED, INDEPENDENT = Variant("shared", 45), Variant("independent", 45)
MIXTURES = {"DF-GM-UKF, shared": SHARED, "DF-GM-UKF, independent": INDEPENDENT}
JOINT = Variant("shared", likelihood="joint")  # the paper's central filter, whose likelihood eq. 9 approximates
FUSED = {"CF-UKF": UKF, "CF-GM-UKF, shared": JOINT, "CF-GM-UKF, independent": Variant("independent"), **MIXTURES}
COMPARED = (SINGLE, *FUSED.values(), Variant("shared"), JOINT._replace(rounds=45), SHARED._replace(shaped=True))
PARTICLES = {"CF-BPF": Variant("bootstrap"), "CF-GPF": Variant("gaussian"), "DF-GPF": Variant("gaussian", 45)}

Errors = Mapping[tuple[Scene, Variant], Stack]


def run(lab: Lab) -> list[Claim]:
    _draw_scenario(lab)
    scenes = [Scene(shape, glint) for shape in CASES for glint in GLINTS]
    cases = (*product(scenes, COMPARED), *product([Scene()], PARTICLES.values()))
    errors = lab.trials("Li and Jia: both cases", partial(trial, cases), 100, 8)
    rows = ((*scene[:2], *variant, *rmse(errors[scene, variant])) for scene, variant in cases)
    lab.table("rmse", ["glint shape", "glint", *Variant._fields, "RMSE (m)", "95 % low", "95 % high"], rows)
    claims = [claim for scene in scenes for claim in _compare_kalman(lab, scene, errors)]
    return [*claims, *_compare_particles(lab, errors), *_sweep(lab), *_time(lab)]


def _over_time(errors: Stack) -> Stack:
    return np.sqrt(errors.mean(axis=(0, 2)))


def _draw_scenario(lab: Lab) -> None:
    setup = scenario()
    places = {name: np.array(sensor.position)[:2] for name, sensor in setup.sensors.items()}
    example, means = draw_run(Scene(), np.random.default_rng(lab.seed))
    bank, network = build(INDEPENDENT, Scene(), means)
    paths = {"target": example.positions, "estimate at s1": follow(bank, example, network)[:, 0]}
    lab.paths("figure_1", "Li and Jia, figure 1: one run", paths, np.array(list(places.values())))
    links = [(name, other) for name in places for other in setup.neighbours[name] if name < other]
    lab.table("figure_2", ["sensor", "neighbour"], links)
    with lab.axes("figure_2", "Li and Jia, figure 2: the links (ours)", "x (m)", "y (m)") as axes:
        for link in links:
            axes.plot(*np.transpose([places[name] for name in link]), "k^-")
        for name, place in places.items():
            axes.annotate(name, place, xytext=(4, 4), textcoords="offset points")


def _compare_kalman(lab: Lab, scene: Scene, everything: Errors) -> Iterator[Claim]:
    errors = {variant: everything[scene, variant] for variant in COMPARED}
    best = int(errors[SINGLE].mean(axis=(0, 1)).argmin())
    single = errors[SINGLE][:, :, best : best + 1]
    curves = {f"S{best + 1}-UKF, the best sensor": _over_time(single)}
    curves |= {name: _over_time(errors[variant]) for name, variant in FUSED.items()}
    number, where = 3 + list(CASES).index(scene.shape), f"Case {CASES[scene.shape]}, {scene.glint} glint"
    title = f"Li and Jia, figure {number}: {where}"
    lab.curves(f"figure_{number}_{scene.glint}", title, "time (s)", "RMSE (m)", TIMES, curves, log=True)

    for variant in (SHARED, JOINT._replace(rounds=45), INDEPENDENT):
        ratio = rmse_ratio(errors[variant], errors[variant._replace(rounds=0)])
        text = f"{where}: `{variant.kind}`, `{variant.likelihood}`: 45 rounds against central"
        yield Claim(text, ratio, "×", 0.97, 1.03)
    ratio = rmse_ratio(errors[SHARED], errors[JOINT])
    yield Claim(f"{where}: 45 rounds of eq. 9 against the central eq. 8", ratio, "×", 0.97, 1.03, "paper")
    gain = rmse_ratio(errors[JOINT], errors[UKF])
    yield Claim(f"{where}: central `shared` clearly beats the central UKF", gain, "×", at_most=0.9, source="paper")
    if scene.glint == "shared":
        yield Claim(f"{where}: RMSE of `shared`", rmse(errors[SHARED]), "m", at_most=0.17)
    else:
        yield Claim(f"{where}: RMSE of `independent`", rmse(errors[INDEPENDENT]), "m", at_most=0.155)
        yield Claim(f"{where}: RMSE of `shared`", rmse(errors[SHARED]), "m", 0.32, 0.38)
        yield Claim(f"{where}: the central UKF gets about 0.34 m", rmse(errors[UKF]), "m", 0.306, 0.374)
        yield Claim(f"{where}: the best single sensor gets about 1.9 m", rmse(single), "m", 1.71, 2.09)


def _compare_particles(lab: Lab, everything: Errors) -> Iterator[Claim]:
    errors = {name: everything[Scene(), variant] for name, variant in (MIXTURES | PARTICLES).items()}
    curves = {name: _over_time(runs) for name, runs in errors.items()}
    lab.curves("figure_7", "Li and Jia, figure 7: particle filters", "time (s)", "RMSE (m)", TIMES, curves, log=True)
    ratios = {name: rmse_ratio(errors[name], everything[Scene(), SHARED]) for name in PARTICLES}
    yield Claim("the central bootstrap PF beats `shared`", ratios["CF-BPF"], "×", at_most=1.0, source="paper")
    yield Claim("the central Gaussian PF beats `shared`", ratios["CF-GPF"], "×", at_most=1.0, source="paper")
    yield Claim("the distributed Gaussian PF is worse than `shared`", ratios["DF-GPF"], "×", 1.0, source="paper")


def _sweep(lab: Lab) -> Iterator[Claim]:
    """Figures 5, 6 and 8."""
    by_bias = {f"{it.kind}, β = {bias:g} m": (Scene(bias=bias), it) for it in MIXTURES.values() for bias in BIASES[:3]}
    by_bias[f"shared, β = {BIASES[3]:g} m"] = Scene(bias=BIASES[3]), SHARED
    by_width = {name: [(Scene(scale=10.0 * width), it) for width in WIDTHS] for name, it in FUSED.items()}
    by_rounds = {
        f"{glint}, ε = {chance:g}": [(Scene(chance=chance), Variant(glint, rounds)) for rounds in ROUNDS]
        for glint, chance in product(GLINTS, CHANCES)
    }
    swept = [case for lines in (by_width, by_rounds) for line in lines.values() for case in line]
    errors = lab.trials("Li and Jia: sweeps", partial(trial, tuple(dict.fromkeys([*by_bias.values(), *swept]))), 25, 2)

    curves = {name: _over_time(errors[case]) for name, case in by_bias.items()}
    lab.curves("figure_5", "Li and Jia, figure 5: initial bias", "time (s)", "RMSE (m)", TIMES, curves)
    for number, label, x, lines in ((6, "glint width λ", WIDTHS, by_width), (8, "consensus rounds", ROUNDS, by_rounds)):
        averages = {name: [_over_time(errors[case]).mean() for case in line] for name, line in lines.items()}
        lab.curves(f"figure_{number}", f"Li and Jia, figure {number}", label, "mean RMSE (m)", x, averages)

    def claim(text: str, first: tuple[Scene, Variant], second: tuple[Scene, Variant], low: float, high: float) -> Claim:
        return Claim(f"`shared`: {text}", rmse_ratio(errors[first], errors[second]), "×", low, high, "paper")

    usual, rounds = (Scene(), SHARED), by_rounds["shared, ε = 0.1"]
    yield claim("a bias of 3 m costs little against 1 m", (Scene(bias=3.0), SHARED), usual, -np.inf, 1.05)
    yield claim("glint 4 times as wide is worse", (Scene(scale=40.0), SHARED), usual, 1.0, np.inf)
    yield claim("ε = 0.2 is worse than 0.1", by_rounds["shared, ε = 0.2"][-1], rounds[-1], 1.0, np.inf)
    yield claim("40 rounds are better than 10", rounds[-2], rounds[0], -np.inf, 1.0)
    yield claim("50 rounds are as good as 40", rounds[-1], rounds[-2], 0.98, 1.02)


def _time(lab: Lab) -> Iterator[Claim]:
    """The CPU times of figure 8 and of the text. These alone differ from one run of the study to the next."""
    by_rounds = [Variant("shared", rounds) for rounds in ROUNDS]
    variants = (SHARED, *PARTICLES.values(), *by_rounds)
    seconds = lab.trials("Li and Jia: CPU time", partial(timing_trial, variants), 10, 3)
    times = {"DF-GM-UKF, shared": [1e6 * np.median(seconds[variant]) for variant in by_rounds]}
    lab.curves(
        "figure_8_time", "Li and Jia, figure 8: CPU time", "consensus rounds", "µs per step and node", ROUNDS, times
    )
    printed = {"CF-BPF": 4.2, "CF-GPF": 4.5, "DF-GPF": 11.3}
    ratios = {name: bootstrap(np.divide, seconds[variant], seconds[SHARED]) for name, variant in PARTICLES.items()}
    rows = ((name, printed[name], *ratio) for name, ratio in ratios.items())
    lab.table("cpu_time", ["filter", "paper: times the DF-GM-UKF, per node", "ours", "95 % low", "95 % high"], rows)
    cheapest = min(ratios.values())
    yield Claim("every particle filter takes more CPU per node than `shared`", cheapest, "×", 1.0, source="paper")
