"""`mixture_kalman` and its central baseline, as a fleet file names them."""

from dist_tracking.filters.mixture_kalman.bank import MixtureKalman
from dist_tracking.filters.rounds.node import BankFilter, RoundFilter
from dist_tracking.filters.rounds.schedule import ROUND_OPTIONS
from dist_tracking.filters.rounds.stepper import GATE_OPTIONS


class MixtureKalmanFilter(RoundFilter):
    summary = "Yu's mixture Kalman filter: particles for the manoeuvre, and rounds of consensus."
    bank = MixtureKalman
    options = {**bank.options, **ROUND_OPTIONS, **GATE_OPTIONS}


class CentralMixtureKalman(BankFilter):
    summary = "Baseline: the mixture Kalman filter with every reading."
    bank = MixtureKalman
    options = {**bank.options, **GATE_OPTIONS}
