"""A plain HMM against hmmlearn's faster implementation, from NumPy's arrays to the answer."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from time import process_time
from typing import Any

import numpy as np

import hmmkit
from benchmarks.measure import Bench, Cost

_SHORT_SEQUENCES, _PASSES = 10_000, 5
# For each number of states, the frames of the long sequence and of each short one.
_FRAMES = {3: (200_000, 20), 10: (100_000, 10), 30: (30_000, 5), 100: (10_000, 3), 300: (5000, 2)}
_DIMENSIONS = 1, 4, 39


def run(bench: Bench, _: object) -> None:
    try:
        from hmmlearn.hmm import GaussianHMM
    except ModuleNotFoundError:
        bench.say("Not run: hmmlearn is not installed.")
        return
    for name in "hmmlearn", "hmmkit":
        logging.getLogger(name).setLevel(logging.ERROR)
    for states, dimensions, is_long in product(_FRAMES, _DIMENSIONS, (True, False)):
        is_quick = is_long and states <= 30  # for hmmlearn, which takes most of the time
        own = replace(bench, repeats=bench.repeats if is_quick else 1, disagreements=0)
        _compare(own, GaussianHMM, states, dimensions, is_long)
        bench.disagreements += own.disagreements


def _compare(bench: Bench, peer_class: Any, states: int, dimensions: int, is_long: bool) -> None:
    rng, (long, short) = np.random.default_rng(0), _FRAMES[states]
    transitions = 0.8 * np.eye(states) + 0.2 * rng.dirichlet(np.ones(states), states)
    means = rng.normal(0, 2 / dimensions**0.5, (states, dimensions))
    model = hmmkit.Model.from_arrays(means, rng.uniform(0.5, 2, means.shape), transitions)
    lengths = [long] if is_long else [short] * _SHORT_SEQUENCES
    values = model.sample(sum(lengths), seed=0)[0].values.astype(float)
    passes = _PASSES if is_long and states <= 30 else 1

    def peer() -> Any:
        made = peer_class(
            states,
            n_iter=passes,
            tol=-np.inf,
            covars_prior=0,
            init_params="",
            implementation="scaling",
        )
        made.n_features, made.startprob_, made.transmat_ = dimensions, model.initial, transitions
        made.means_, made.covars_ = means, model.variances
        return made

    def race(ours: Callable[[], Any], theirs: Callable[[], Any]) -> tuple[Any, Any]:
        found: dict[object, Any] = {}

        def timed(way: Callable[[], Any]) -> Cost:
            """In processor time, since a run of milliseconds feels every interruption."""
            start = process_time()
            found[way] = way()
            return Cost(process_time() - start)

        mine, other = bench.medians(partial(timed, ours), partial(timed, theirs))
        figures.append(f"{1000 * mine.seconds:.1f} ms, {other.seconds / mine.seconds:.1f} times")
        return found[ours], found[theirs]

    figures: list[str] = []
    recogniser, made = hmmkit.Recogniser(model), peer()
    trained, fitted = race(
        lambda: model.reestimate(values, lengths=lengths, iterations=passes, jobs=1),
        lambda: peer().fit(values, lengths),
    )
    path, peer_path = race(
        lambda: recogniser.best_states(values, lengths=lengths),
        lambda: made.predict(values, lengths),
    )
    shares, peer_shares = race(
        lambda: recogniser.posteriors(values, lengths=lengths),
        lambda: made.predict_proba(values, lengths),
    )
    work = f"{states} states, {dimensions} dimensions, {len(lengths):,} of {lengths[0]:,} frames"
    bench.say("{}: training {}; best path {}; posteriors {}".format(work, *figures))
    fit = np.abs(trained.history * len(values) / np.array(fitted.monitor_.history) - 1).max()
    gap, strays = np.abs(shares - peer_shares).max(), np.count_nonzero(path != peer_path)
    gap = max(gap, np.abs(trained.initial - fitted.startprob_).max())
    bench.check(
        bool(fit < 1e-6 and gap < 1e-4 and strays <= len(path) / 10_000),
        f"likelihoods within {fit:.0e}, probabilities within {gap:.0e}, {strays} frames differ",
    )
