"""From the contents of an HTK parameter file to the features that a config or a model wants."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from hmmkit.base.errors import UtteranceError
from hmmkit.features.front_end import FrontEnd, Origin
from hmmkit.features.htk_features import HtkFeatures
from hmmkit.features.statics import Finished, Statics, finished
from hmmkit.sound.config import Config, Formants
from hmmkit.sound.kind import Kind


def as_finished(stored: HtkFeatures, wanted: FrontEnd) -> Finished | None:
    """If it is as we write the wanted features, where their kind is one that HTK calls USER."""
    if (
        stored.kind.base != "USER"
        or stored.kind.code != wanted.kind.code
        or wanted.origin is not Origin.AUDIO  # then it could be what they are made from
        or wanted.config.formants is not Formants.NONE
        or stored.values.shape[1] != len(wanted.names)
    ):
        return None
    config = replace(wanted.config, targetrate=stored.period)
    front_end = replace(wanted, config=config, origin=Origin.IMPORTED)
    return stored.arrays.checked().lasting(len(stored.values) * front_end.frame_period), front_end


def converted(
    stored: HtkFeatures, config: Config, path: Path, keep_differences: bool
) -> Statics | Finished:
    """As in HCopy, qualifiers can be added, and differences, c0 and energy left out."""
    kind, held, features = config.targetkind, stored.kind, stored.arrays
    if config.formants is not Formants.NONE:
        raise UtteranceError(f"{path} holds features, and formants need the audio. Give that.")
    names = held.names(stored.values.shape[1])
    if held.code == kind.code:
        return finished(features.checked(), FrontEnd(config, names, Origin.IMPORTED))
    statics = held.static_names(len(names) // (held.orders + 1))
    wanted = kind.static_names(
        len(statics) - len(held.static.qualifiers) + len(kind.static.qualifiers)
    )
    if (
        Kind(held.base).code != Kind(kind.base).code
        or not set(wanted) <= set(names)
        or held.has("N")
        or held.has("Z") > kind.has("Z")
    ):
        raise UtteranceError(
            f"{path} holds {held}, which cannot become {kind}. Start from the audio."
        )
    features, columns = features.checked(), np.array([names.index(name) for name in wanted])
    # HTK makes the differences anew when it leaves out c0 or energy.
    orders = min(held.orders, kind.orders) * (keep_differences and held.static == kind.static)
    first, *others = (
        features.mapped(partial(np.take, indices=columns + order * len(statics), axis=2))
        for order in range(orders + 1)
    )
    known = (x.variances[0] for x in others if x.variances is not None and x.choices == 1)
    return Statics(
        first,
        wanted,
        config,
        Origin.IMPORTED,
        stored_differences=tuple(each.values for each in others),
        difference_variances=tuple(known),
    )
