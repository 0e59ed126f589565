"""`gaussian_mixture_ukf` and its central baseline, as a fleet file names them."""

from dist_tracking.filters.gaussian_mixture_ukf.bank import GaussianMixtureUkf
from dist_tracking.filters.rounds.node import BankFilter, RoundFilter
from dist_tracking.filters.rounds.schedule import ROUND_OPTIONS
from dist_tracking.filters.rounds.stepper import GATE_OPTIONS


class GaussianMixtureUkfFilter(RoundFilter):
    summary = "Li and Jia's Gaussian-mixture UKF, for readings with glint; rounds of consensus."
    bank = GaussianMixtureUkf
    options = {**bank.options, **ROUND_OPTIONS, **GATE_OPTIONS}


class CentralGaussianMixtureUkf(BankFilter):
    summary = "Baseline: the Gaussian-mixture UKF with every reading."
    bank = GaussianMixtureUkf
    options = {**bank.options, **GATE_OPTIONS}
