"""Lets a model take a user's own arrays for its features, whatever those were made from.

Columns that have the model's names are trusted. Unnamed ones are known only by their number, so
they must also resemble what the model was trained on.
"""

from collections.abc import Callable
from dataclasses import replace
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


class Adoption(NamedTuple):
    """Takes columns for the features of `front_end`, which may lack a model's transforms."""

    front_end: FrontEnd
    are_statics: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        return self.front_end.static_names if self.are_statics else self.front_end.names

    def apply(self, features: FeatureArrays) -> FeatureArrays:
        return completed_as(self.front_end, features) if self.are_statics else features


def completed_as(front_end: FrontEnd, statics: FeatureArrays) -> FeatureArrays:
    """By the front end's own _Z, _D and _A."""
    config, formants = front_end.config, 0
    if front_end.origin is Origin.AUDIO:
        from hmmkit.features.from_audio import formant_names

        config, formants = replace(config, weighmeans=True), len(formant_names(config))
    whole, _ = Statics(
        statics, front_end.static_names, config, Origin.IMPORTED, formants
    ).completed()
    return whole.lasting(statics.duration, statics.start)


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
    period, stages = config.targetrate, _stages(wanted)
    is_finished = width in {len(x.names) for x in stages} - {len(stages[-1].static_names)}
    if wanted.origin is Origin.AUDIO:
        if period == wanted.config.targetrate:
            period = round(wanted.frame_period * TICKS_PER_SECOND, 6)
    elif not (needs_audio or is_finished):
        return config  # which itself completes the statics of such a model
    # An HTK model does not know its windows.
    kept = {key.lower(): getattr(config, key.lower()) for key in (*DIFFERENCE_KEYS, "ASTRAINED")}
    return Config(targetrate=period, **kept)


def adoption(
    own: FrontEnd,
    wanted: FrontEnd | None,
    sample: Callable[[], FeatureArrays],
    name: object,
    owner: object,
) -> Adoption:
    """It changes nothing unless they are a user's own, and are not the wanted ones already."""
    is_own = own.origin is Origin.IMPORTED and own.config.targetkind.static == _USER
    if not (wanted and is_own and not own.transforms and own.towards(wanted).differences(wanted)):
        return Adoption(own)
    wanted = replace(wanted, is_adopted=True)
    choices = [x for x in _choices(own, wanted) if _suits(own, x)]
    if fault := _other_settings(own, wanted) or (not choices and _other_columns(own, wanted)):
        if wanted.config.targetkind.static == _USER and wanted.origin is not Origin.AUDIO:
            return Adoption(own)  # the usual list of differences suits those
        raise UtteranceError(f"{name}: its features differ from those of {owner}: {fault}")
    if wanted.mixtures is None and wanted.transforms:  # alone, so they are meant to be applied
        return next((x for x in reversed(choices) if not x.are_statics), choices[0])
    if len(choices) == 1 and not _is_unnamed(own):
        return choices[0]
    if wanted.mixtures is None:  # nothing can confirm a guess
        return Adoption(own)
    return _likeliest(choices, sample(), own, wanted, name)


def adopted(
    features: FeatureArrays, own: FrontEnd, wanted: FrontEnd | None, name: object, owner: object
) -> Finished:
    """One utterance's features as the wanted ones."""
    chosen = adoption(own, wanted, lambda: features, name, owner)
    return conformed(chosen.apply(features), chosen.front_end, wanted, name, owner)


def _stages(wanted: FrontEnd) -> list[FrontEnd]:
    """The finished features and, if they are transformed, those before any transform."""
    if not wanted.transforms:
        return [wanted]
    return [wanted, replace(wanted, names=wanted.transforms[0].input_names, transforms=())]


def _choices(own: FrontEnd, wanted: FrontEnd) -> list[Adoption]:
    """What columns could be that have had their own _Z, _D and _A. The most finished is first."""
    stages, kind = _stages(wanted), wanted.config.targetkind
    if wanted.origin is Origin.UNKNOWN:  # it knows neither its period nor its windows
        stages = [FrontEnd(replace(own.config, targetkind=kind), wanted.names, Origin.IMPORTED)]
    plain = stages[-1]
    done, needed = own.config.targetkind.qualifiers, kind.qualifiers - kind.static.qualifiers
    choices = [Adoption(x) for x in stages if not done or (done == needed and x is plain)]
    if needed and done <= needed & {"Z"} and not plain.config.by_speaker:
        choices.append(Adoption(plain, are_statics=True))
    return choices


def _is_unnamed(own: FrontEnd) -> bool:
    return own.names == own.config.targetkind.names(len(own.names))


def _suits(own: FrontEnd, choice: Adoption) -> bool:
    """By their number, where the user or the model's training gave the columns no names."""
    if _is_unnamed(own) or choice.names == _USER.names(len(choice.names)):
        return len(choice.names) == len(own.names)
    return choice.names == own.names


def _likeliest(
    choices: list[Adoption], sample: FeatureArrays, own: FrontEnd, wanted: FrontEnd, name: object
) -> Adoption:
    from hmmkit.features.resemblance import Yardstick, have_means  # few commands need them

    if (
        len(choices) > 1
        and choices[-1].front_end is choices[-2].front_end
        and not have_means(sample)
    ):
        choices = choices[:-1]  # only _Z is left to do, and it has been done
    yardstick, best = Yardstick(wanted), 0
    results = [transformed(x.apply(sample), x.front_end.lacks(wanted)) for x in choices]
    for other in range(1, len(choices)):
        if yardstick.prefers(results[other], results[best]):
            best = other
    if _is_unnamed(own) and not own.config.astrained and (doubt := yardstick.doubt(results[best])):
        raise UtteranceError(
            f"{name}: its columns have no names, and are not like the model's "
            f"{wanted.config.targetkind}: {doubt}. Make them as the model's were made, or train a "
            f"model on them. If they are right, name them {listing(choices[best].names, 4)}, as "
            f"hlist shows, or read them with ASTRAINED = T in {option('config')}."
        )
    return choices[best]


def _other_settings(own: FrontEnd, wanted: FrontEnd) -> str | None:
    if wanted.origin is Origin.UNKNOWN:
        return None
    periods_differ = own.of_own_columns(()).differences(wanted.of_own_columns(()))
    if periods_differ and own.config.targetrate != wanted.config.targetrate:
        return (
            f"frames {own.frame_period:g} s apart, not {wanted.frame_period:g} s. If that is "
            f"untrue, import them with TARGETRATE = {wanted.frame_period * TICKS_PER_SECOND:.10g}."
        )
    made, needed = own.settings, wanted.config.settings(from_audio=False)
    for key in sorted({*DIFFERENCE_KEYS, "VARNORM"} & made.keys() & needed.keys()):
        if own.config.targetkind.qualifiers and made[key] != needed[key]:
            return f"{key} = {made[key]}, not {needed[key]}. Import the statics with no config."
    return None


def _other_columns(own: FrontEnd, wanted: FrontEnd) -> str:
    plain = _stages(wanted)[-1]
    if own.config.targetkind.qualifiers:
        kinds = ", not ".join(f"{len(x.names)} of {x.config.targetkind}" for x in (own, plain))
        return f"{kinds}. Import the statics with no config."
    by_width = {len(x.names): x.names for x in _choices(own, wanted) if x.names}
    if names := by_width.get(len(own.names)):
        held, needed = next(x for x in zip(own.names, names, strict=True) if x[0] != x[1])
        return (
            f"column {held}, not {needed}. Name and order them {listing(names, 4)}, as hlist "
            "shows, or leave their names out."
        )
    widths = " or ".join(map(str, by_width))
    return f"{len(own.names)} dimensions, not {widths}. Give those, or train a model on these."
