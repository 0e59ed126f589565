"""`mixture_kalman` and its central baseline, as a fleet file names them."""

from dist_tracking.filters.mixture_kalman.bank import MixtureKalman
from dist_tracking.filters.rounds.node import BankFilter, RoundFilter


class MixtureKalmanFilter(RoundFilter):
    summary = "Yu's mixture Kalman filter: particles for the manoeuvre, and rounds of consensus."
    bank = MixtureKalman


class CentralMixtureKalman(BankFilter):
    summary = "Baseline: the mixture Kalman filter with every reading."
    bank = MixtureKalman
