"""Lets a model take a user's own arrays for its features, whatever those were made from.

Columns that have the model's names are trusted. Unnamed ones are known only by their number, so
they must also resemble what the model was trained on.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from hmmkit.base.errors import UtteranceError, listing, option
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd, Origin, conformed
from hmmkit.features.statics import Finished, Statics
from hmmkit.features.transform import transformed
from hmmkit.sound.config import Config, Formants
from hmmkit.sound.kind import Kind

DIFFERENCE_KEYS = {"DELTAWINDOW", "ACCWINDOW", "THIRDWINDOW", "SIMPLEDIFFS"}
DIFFERENCE_KEYS |= {"DELTASCALE", "ACCSCALE"}
_USER = Kind("USER")
_CLEAR_LEAD = 0.02  # in log likelihood, for each frame and dimension


class Adoption(NamedTuple):
    """Gives features of `front_end`, which may still lack some of a model's transforms."""

    front_end: FrontEnd
    columns: list[int] | None = None  # where their order differs
    statics: tuple[str, ...] = ()  # their names, where they are still to be completed

    def apply(self, features: FeatureArrays) -> FeatureArrays:
        duration, start = features.duration, features.start
        if (columns := self.columns) is not None:
            features = features.mapped(lambda x: x.take(columns, axis=2)).lasting(duration, start)
        if self.statics:
            features = completed_as(self.front_end, features).lasting(duration, start)
        return features


def completed_as(front_end: FrontEnd, statics: FeatureArrays) -> FeatureArrays:
    """By the front end's own _Z, _D and _A."""
    config, formants = front_end.config, 0
    if front_end.origin is Origin.AUDIO:
        from hmmkit.features.from_audio import formant_names

        config, formants = replace(config, weighmeans=True), len(formant_names(config))
    names = front_end.static_names
    return Statics(statics, names, config, Origin.IMPORTED, formants).completed()[0]


def config_for_own(config: Config, wanted: FrontEnd | None, width: int, name: object) -> Config:
    """`config` itself, unless the values are to stay as they are until a model adopts them."""
    needs_audio = config.targetkind.static != _USER or config.formants is not Formants.NONE
    if wanted is None or config.targetkind != wanted.config.targetkind:
        if needs_audio:
            raise UtteranceError(
                f"{name} holds features of your own, but the front end needs audio. "
                f"Leave out {option('config')}, or use TARGETKIND = USER, with _D, _A or _Z if you "
                "want them, and no FORMANTS."
            )
        return config
    if not (needs_audio or wanted.origin is Origin.AUDIO):
        stages = _stages(wanted)
        if width == len(stages[-1].static_names) or all(width != len(x.names) for x in stages):
            return config
    is_known = wanted.origin is Origin.AUDIO and config.targetrate == wanted.config.targetrate
    period = round(wanted.frame_period * TICKS_PER_SECOND, 6) if is_known else config.targetrate
    windows = {key.lower(): getattr(config, key.lower()) for key in DIFFERENCE_KEYS}
    return Config(targetrate=period, **windows)  # an HTK model does not know its windows


def _stages(wanted: FrontEnd) -> list[FrontEnd]:
    """The finished features and, if they are transformed, those before any transform."""
    inputs = (each.input_names for each in wanted.transforms[:1])
    return [wanted, *(replace(wanted, names=names, transforms=()) for names in inputs)]


def _readings(own: FrontEnd, wanted: FrontEnd) -> list[Adoption]:
    """All that the columns could be, with the most finished first."""
    stages, done = _stages(wanted), own.config.targetkind.qualifiers
    config, statics = wanted.config, stages[-1].static_names
    if wanted.origin is Origin.UNKNOWN:  # it knows neither its period nor its windows
        config = replace(own.config, targetkind=config.targetkind)
        stages = [FrontEnd(config, wanted.names, Origin.IMPORTED)]
    needed = config.targetkind.qualifiers - config.targetkind.static.qualifiers
    readings = [Adoption(x) for x in stages if not done or (done == needed and not x.transforms)]
    if statics and needed and done <= needed & {"Z"} and not config.by_speaker:
        readings.append(Adoption(stages[-1], statics=statics))
    found = []
    for reading in readings:
        names = reading.statics or reading.front_end.names
        if names == own.names or (_is_unnamed(own) and len(names) == len(own.names)):
            found.append(reading)
        elif sorted(names) == sorted(own.names):
            found.append(reading._replace(columns=list(map(own.names.index, names))))
    return found


def _is_unnamed(own: FrontEnd) -> bool:
    return own.names == own.config.targetkind.names(len(own.names))


def adoption(
    own: FrontEnd,
    wanted: FrontEnd | None,
    sample: Callable[[], FeatureArrays],
    name: object,
    owner: object,
    is_trusted: bool = False,
) -> Adoption:
    """It changes nothing unless they are a user's own, and are not the wanted ones already."""
    is_own = own.origin is Origin.IMPORTED and own.config.targetkind.static == _USER
    if (
        wanted is None
        or not is_own
        or own.transforms
        or not own.towards(wanted).differences(wanted)
    ):
        return Adoption(own)
    readings = _readings(own, wanted)
    if fault := _mismatch(own, wanted, readings):
        if wanted.config.targetkind.static == _USER and wanted.origin is not Origin.AUDIO:
            return Adoption(own)  # the usual list of differences suits those
        raise UtteranceError(f"{name}: its features differ from those of {owner}: {fault}")
    if wanted.mixtures is None and wanted.transforms:  # alone, so they are meant to be applied
        return next((x for x in reversed(readings) if not x.statics), readings[0])
    if len(readings) == 1 and not _is_unnamed(own):
        return readings[0]
    if wanted.mixtures is None:  # nothing can confirm a guess
        return Adoption(own)
    from hmmkit.features.resemblance import Yardstick

    yardstick, features = Yardstick(wanted), sample()

    @cache
    def final(number: int) -> FeatureArrays:
        reading = readings[number]
        return transformed(reading.apply(features), reading.front_end.lacks(wanted))

    best = 0
    for other in range(1, len(readings)):
        if yardstick.fit(final(other)) > yardstick.fit(final(best)) + _CLEAR_LEAD:
            best = other
    is_trusted = is_trusted or own.config.astrained or not _is_unnamed(own)
    if not is_trusted and (doubt := yardstick.doubt(final(best))):
        names = readings[best].statics or readings[best].front_end.names
        raise UtteranceError(
            f"{name}: its columns have no names, and are not like the model's "
            f"{wanted.config.targetkind}: {doubt}. Make them as the model's were made, or train a "
            f"model on them. If they are right, name them {listing(names, 4)}, as hlist shows, "
            "or set ASTRAINED = T in a config."
        )
    return readings[best]


def _mismatch(own: FrontEnd, wanted: FrontEnd, readings: list[Adoption]) -> str | None:
    first, is_htk = _stages(wanted)[-1], wanted.origin is Origin.UNKNOWN
    periods = own.of_own_columns(()).differences(wanted.of_own_columns(()))
    if periods and not is_htk and own.config.targetrate != wanted.config.targetrate:
        return (
            f"frames {own.frame_period:g} s apart, not {wanted.frame_period:g} s. If that is "
            f"untrue, import them with TARGETRATE = {wanted.frame_period * TICKS_PER_SECOND:.10g}."
        )
    if own.config.targetkind.qualifiers:
        made, needed = own.settings, wanted.config.settings(from_audio=False)
        keys = sorted({*DIFFERENCE_KEYS, "VARNORM"} & made.keys() & needed.keys()) * (not is_htk)
        unlike = [f"{x} = {made[x]}, not {needed[x]}" for x in keys if made[x] != needed[x]]
        if unlike or not readings:
            kinds = ", not ".join(f"{len(x.names)} of {x.config.targetkind}" for x in (own, first))
            return f"{'; '.join(unlike) or kinds}. Import the static columns with no config."
    if readings:
        return None
    choices = dict.fromkeys(filter(None, (wanted.names, first.names, first.static_names)))
    for names in (x for x in choices if len(x) == len(own.names)):
        for held, name in zip(own.names, names, strict=True):
            if held != name:
                return (
                    f"column {held}, not {name}. If they are the same, name them "
                    f"{listing(names, 4)}, as hlist shows, or leave their names out."
                )
    widths = " or ".join(dict.fromkeys(str(len(x)) for x in choices))
    return f"{len(own.names)} dimensions, not {widths}. Give those, or train a model on these."


def adopted(
    features: FeatureArrays, own: FrontEnd, wanted: FrontEnd | None, name: object, owner: object
) -> Finished:
    """One utterance's features as the wanted ones."""
    found = adoption(own, wanted, lambda: features, name, owner)
    return conformed(found.apply(features), found.front_end, wanted, name, owner)
