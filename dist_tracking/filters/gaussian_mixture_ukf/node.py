"""`gaussian_mixture_ukf` and its central baseline, as a fleet file names them."""

from dist_tracking.filters.gaussian_mixture_ukf.bank import GaussianMixtureUkf
from dist_tracking.filters.rounds.node import BankFilter, RoundFilter


class GaussianMixtureUkfFilter(RoundFilter):
    summary = "Li and Jia's Gaussian-mixture UKF, for readings with glint; rounds of consensus."
    bank = GaussianMixtureUkf


class CentralGaussianMixtureUkf(BankFilter):
    summary = "Baseline: the Gaussian-mixture UKF with every reading."
    bank = GaussianMixtureUkf
