"""Plain HMMs, and the same as hmmlearn holds them."""

import numpy as np
from hmmlearn.hmm import GMMHMM, GaussianHMM

from hmmkit import Model


def random_plain(rng, states, dimensions=2, zeros=0.0, apart=1.5):
    allowed = (rng.random((states, states)) >= zeros) | np.eye(states, k=1, dtype=bool)
    transitions = rng.dirichlet(np.ones(states), states) * allowed + np.eye(states)
    return Model.from_arrays(
        rng.normal(0, apart, (states, dimensions)),
        rng.uniform(0.5, 2, (states, dimensions)),
        transitions / transitions.sum(axis=1, keepdims=True),
        initial=np.eye(states)[0] if zeros else rng.dirichlet(np.ones(states)),
    )


def peer_of(model, **options):
    kind = "full" if model.variances.ndim > model.means.ndim else "diag"
    options |= {"covariance_type": kind, "init_params": "", "tol": -np.inf}
    if model.means.ndim == 2:
        peer = GaussianHMM(len(model.states), covars_prior=0, **options)
    else:
        peer = GMMHMM(*model.weights.shape, **options)
        peer.weights_ = model.weights
    peer.n_features, peer.startprob_ = model.means.shape[-1], model.initial
    peer.transmat_, peer.means_, peer.covars_ = model.transitions, model.means, model.variances
    return peer
