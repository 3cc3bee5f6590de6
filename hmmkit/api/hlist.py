"""hlist: what it says about each kind of file."""

import math
import textwrap
from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path

from hmmkit.api.engine import Engine
from hmmkit.api.records import print_checksums, with_record
from hmmkit.base import hdf5
from hmmkit.base.errors import listing, option
from hmmkit.base.file_types import is_hdf5
from hmmkit.base.options import command
from hmmkit.base.output import check_output, text_output
from hmmkit.base.paths import NamedPath, suffix_of
from hmmkit.base.text import opening_text
from hmmkit.base.units import TICKS_PER_SECOND, period_text
from hmmkit.corpus.corpus import gather_corpus
from hmmkit.corpus.inputs import Inputs
from hmmkit.corpus.options import Hlist
from hmmkit.corpus.storing import write_csv
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.features.archive import read_archive
from hmmkit.features.extract import Extractor, is_audio
from hmmkit.features.features import ARRAY_NAMES
from hmmkit.features.front_end import FrontEnd, Origin
from hmmkit.features.front_end_file import load_transform, read_front_end
from hmmkit.labels import mlf
from hmmkit.labels.formats import READ_SUFFIXES
from hmmkit.language.arpa import is_language_model, read_ngrams
from hmmkit.language.slf import begins_slf, read_slf
from hmmkit.model.continuous import ContinuousModel
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.mmf import begins_mmf
from hmmkit.model.model_file import built_in_model
from hmmkit.sound.config import Config
from hmmkit.sound.recording import read_recording

Facts = dict[str, object]


@command(Hlist)
def hlist(options: Hlist) -> dict[str, str]:
    """Returns the reason for each utterance that was skipped, by id."""
    if options.checksums:
        return print_checksums(options)
    inputs = Inputs(options)
    check_output(options.out, inputs.files)
    if options.csv:
        corpus = inputs.corpus()
        with corpus.batch(options) as batch, text_output(options.out) as stream:
            write_csv(stream, corpus, batch)
        return batch.skipped
    options.report_unused(f"that is for {option('csv', True)}", "jobs", "skip_bad")
    files: dict[Path, dict[str, NamedPath]] = {}  # one may hold many utterances
    for named in inputs.paths:
        files.setdefault(named.path, {})[named.id] = named
    held = [list(each.values()) for each in files.values()]
    if options.config and all(_describer(named) for named, *_ in held):
        options.report_unused("no input is a recording or a file of frames", "config")
    with text_output(options.out) as stream:
        texts = (with_record(x[0].path, partial(_described, x, inputs.config)) for x in held)
        print("\n\n".join(texts), file=stream)
    return {}


def _described(held: list[NamedPath], config: Config | None) -> str:
    lines, describer = [str(held[0].path)], _describer(held[0])
    for name, value in (describer() if describer else _frames(held, config)).items():
        lead = f"  {name + ':':<16}"
        lines += textwrap.wrap(str(value), 100, initial_indent=lead, subsequent_indent=" " * 18)
    return "\n".join(lines)


def _describer(named: NamedPath) -> Callable[[], Facts] | None:
    """None for a recording or a file of frames."""
    if named.member:
        return None
    if built_in := built_in_model(path := named.path):
        path = built_in.model
    if is_hdf5(path):
        return lambda: _own_file(path)
    start = opening_text(path)
    if start.startswith(mlf.HEADER) or suffix_of(path) in READ_SUFFIXES:
        kind = "master label file" if start.startswith(mlf.HEADER) else "labels"
        return lambda: {"kind": kind} | _labels(path)
    if is_language_model(path):
        return lambda: _ngrams(path)
    if begins_mmf(start):
        return lambda: {"kind": "HTK model"} | _model(path)
    return (lambda: _network(path)) if begins_slf(start) else None


def _own_file(path: Path) -> Facts:
    with hdf5.open_checked(path) as file, hdf5.reporting_damage(path):
        kind, settings = hdf5.read_text(file, "kind"), hdf5.read_settings(file)
        facts: Facts = {"kind": f"{kind}, format version {file.attrs['format_version']}"}
        if kind == hdf5.SPEAKER_TRANSFORMS:
            speakers = list(dict.fromkeys(hdf5.read_strings(file, "speakers")))
            facts["speakers"] = f"{len(speakers)}: {listing(speakers, 20)}"
            return facts | _front_end(read_front_end(file)) | {"made with": _pairs(settings)}
        if kind == "accumulators":
            facts["shard"] = f"{file.attrs['shard']}/{file.attrs['shards']}"
            facts |= {name: file.attrs[name] for name in ("utterances", "frames")}
            return facts | {"made with": _pairs(settings)}
    if kind == "features":
        return facts | _archive(path)
    facts |= _front_end(load_transform(path)) if kind == "transform" else _model(path)
    return facts | {"made with": _pairs(settings)}


def _ngrams(path: Path) -> Facts:
    model = read_ngrams(path)
    names = ["words", "bigrams", "trigrams", *(f"{n}-grams" for n in range(4, model.order + 1))]
    counts = zip(names, (len(level.keys) for level in model.levels), strict=False)
    return {"kind": "language model", **dict(counts)}


def _network(path: Path) -> Facts:
    network = read_slf(path)
    return {"kind": "word network", "words": len(network.vocabulary), "links": len(network.links)}


def _frames(held: list[NamedPath], config: Config | None) -> Facts:
    path, member = held[0].path, held[0].member
    if not member and is_audio(path) and not (config and config.shapes_features):
        recording = read_recording(path, (config or Config()).source)
        length = f"{recording.seconds:.3f} s at {recording.sample_rate} Hz"
        return {"kind": "recording", "length": length}
    extractor, frames, rank, names = Extractor(config), 0, 0, set[str]()
    for named in held if member else [NamedPath(path.stem, path)]:
        features, front_end = extractor.extract(named)
        frames, rank = frames + features.frames, max(rank, features.rank)
        names.update(features.arrays())
    facts: Facts = {"kind": "features"}
    if member:
        facts["utterances"] = _utterances([named.id for named in held])
    return facts | {"frames": frames} | _arrays(names, rank) | _front_end(front_end)


def _utterances(ids: Sequence[str]) -> str:
    return f"{len(ids)}: {' '.join(ids[:5])}{' ...' * (len(ids) > 5)}"


def _arrays(names: Collection[str], rank: int) -> Facts:
    facts: Facts = {"arrays": " ".join(name for name in ARRAY_NAMES if name in names)}
    return facts | ({"correlations": f"factors of rank {rank}"} if rank else {})


def _model(path: Path) -> Facts:
    model = Engine.load(path).model
    facts = _discrete(model) if isinstance(model, DiscreteModel) else _continuous(model)
    phones = model.phone_set
    kinds = {"silence": phones.silence, "noise": phones.noise}
    named = "".join(f"; {kind} {' '.join(symbols)}" for kind, symbols in kinds.items() if symbols)
    return facts | {
        "parameters": model.parameters,
        "likelihoods": " ".join(f"{done.log_likelihood:.4f}" for done in model.history),
        "phone set": f"{len(phones.symbols)} symbols{named}",
        "language": phones.language or "none",
        **_front_end(model.front_end),
    }


def _discrete(model: DiscreteModel) -> Facts:
    mixtures, scales = model.mixtures, model.usual_scales
    source = "by trial" if model.scales else "from its states"
    return {
        "models": f"{len(model.hmms)}: {' '.join(model.hmms)}",
        "states": len(model.state_names),
        "Gaussians": f"{len(mixtures.weights)}, up to {mixtures.largest} in a state",
        "contexts": "none" if model.trees is None else "both sides, across words, tied by trees",
        "covariances": "full" if mixtures.is_full else "diagonal",
        "penalty": f"-{scales.loop:.1f} ln N in a loop of N words, {source}",
        "language scale": f"{scales.bigram:.1f}, {source}",
    }


def _continuous(model: ContinuousModel) -> Facts:
    timing, errors = model.timing, [done.error for done in model.history]
    return {
        "phones": f"{len(model.phones)}: {' '.join(model.phones)}",
        "covariances": "for each phone" if model.per_phone else "shared",
        "durations": "{}; dwells {} to {} frames, transitions {} to {}".format(
            "learned" if timing.learned else "uniform",
            *timing.dwell_range,
            *timing.transition_range,
        ),
        "noise scale": f"{model.noise_scale:g}",
        "with a bigram": f"penalty {model.usual_penalty:.1f}, scale {model.lm_scale:g}",
        "%Err of passes": " ".join(f"{error:.2f}" for error in errors if not math.isnan(error)),
    }


def _pairs(settings: dict[str, str]) -> str:
    return " ".join(f"{key}={value}" for key, value in settings.items())


def _front_end(front_end: FrontEnd) -> Facts:
    facts: Facts = {"dimensions": f"{len(front_end.names)}: {' '.join(front_end.names)}"}
    if front_end.origin is not Origin.UNKNOWN:
        facts["frame period"] = period_text(front_end.frame_period * TICKS_PER_SECOND)
    facts["front end"] = _pairs(front_end.settings)
    if front_end.transforms:
        facts["transforms"] = "; then ".join(
            f"{each.label} over {2 * each.context + 1} frames of {len(each.input_names)}"
            for each in front_end.transforms
        )
    return facts


def _archive(path: Path) -> Facts:
    archive = read_archive(path)
    frames, rank = archive.offsets[-1], 0
    if "factors" in archive.array_names:
        rank = gather_corpus([NamedPath.by_stem(path)]).utterances[0].load().rank
    facts: Facts = {
        "utterances": _utterances(archive.ids),
        "frames": f"{frames} ({frames * archive.front_end.frame_period:.1f} s)",
    }
    return facts | _arrays(archive.array_names, rank) | _front_end(archive.front_end)


def _labels(path: Path) -> Facts:
    transcripts = read_transcripts(path).labels
    names = [label.name for labels in transcripts.values() for label in labels]
    return {
        "utterances": len(transcripts),
        "labels": f"{len(names)}, of {len(set(names))} kinds",
    }
