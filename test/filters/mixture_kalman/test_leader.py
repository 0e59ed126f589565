"""Why the nodes must follow one leader's weights when each particle is a hypothesis."""

import numpy as np
import pytest

from dist_tracking.filters.rounds.lockstep import Lockstep
from dist_tracking.filters.rounds.schedule import Schedule
from dist_tracking.papers.trials import follow
from dist_tracking.papers.yu_trial import Variant, build, draw_layout, draw_runs, scenario


@pytest.mark.parametrize("agree", [True, False])
def test_in_scenario_d_particles_drift_apart_unless_the_nodes_agree(agree):
    random = np.random.default_rng(0)
    places, graph = draw_layout(random)
    run = draw_runs(scenario("D"), places, [1.0], random)[1.0]
    bank, _ = build(scenario("D"), Variant(rounds=9), graph, 0)
    bank.leader_size *= agree
    lockstep = Lockstep(bank, graph, 9)
    assert lockstep.schedule == Schedule(9, 9 - graph.radius * agree)
    follow(bank, run, lockstep)
    spread = np.ptp(bank.manoeuvres.rates, axis=0).max()
    assert spread == 0.0 if agree else spread > 0.01
