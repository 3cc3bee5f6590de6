"""What hlist says about each kind of file."""

import math
import re
import textwrap
from pathlib import Path

from hmmkit.audio.recording import read_recording
from hmmkit.continuous import model_file
from hmmkit.features.extract import Extractor, is_audio
from hmmkit.features.front_end import FrontEnd, Origin
from hmmkit.formats import hdf5, mlf
from hmmkit.formats.archive import read_archive
from hmmkit.formats.arpa import read_arpa
from hmmkit.formats.config_file import read_config
from hmmkit.formats.front_end_file import load_transform
from hmmkit.formats.model_file import load_model
from hmmkit.formats.script import Inputs, NamedPath
from hmmkit.formats.slf import read_slf
from hmmkit.formats.transcripts import read_transcripts
from hmmkit.frontend.config import Config
from hmmkit.models import built_in_model

Facts = dict[str, object]
_LABEL_SUFFIXES = (".lab", ".rec", ".textgrid", ".phn", ".wrd", ".ctm", ".trn")


def describe(path: Path, config: Inputs | None) -> str:
    lines = [str(path)]
    for name, value in _facts(path, config).items():
        lead = f"  {name + ':':<16}"
        lines += textwrap.wrap(str(value), 100, initial_indent=lead, subsequent_indent=" " * 18)
    return "\n".join(lines)


def _facts(path: Path, config: Inputs | None) -> Facts:
    if built_in := built_in_model(path):
        path = built_in.model
    return _own_file(path) if hdf5.is_hdf5(path) else _other_file(path, config)


def _own_file(path: Path) -> Facts:
    with hdf5.open_checked(path) as file, hdf5.reporting_damage(path):
        kind, settings = hdf5.read_text(file, "kind"), hdf5.read_settings(file)
        facts: Facts = {"kind": f"{kind}, format version {file.attrs['format_version']}"}
        if kind == "accumulators":
            facts["shard"] = f"{file.attrs['shard']}/{file.attrs['shards']}"
            facts |= {name: file.attrs[name] for name in ("utterances", "frames")}
            return facts | {"made with": _pairs(settings)}
    if kind == model_file.KIND:
        return facts | _continuous(path) | {"made with": _pairs(settings)}
    if kind == "transform":
        return facts | _front_end(load_transform(path)) | {"made with": _pairs(settings)}
    if kind == "features":
        return facts | _archive(path)
    return facts | _model(path) | {"made with": _pairs(settings)}


def _other_file(path: Path, config: Inputs | None) -> Facts:
    with path.open("rb") as stream:
        start = stream.read(512).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if start.startswith(mlf.HEADER.encode()):
        return {"kind": "master label file"} | _labels(path)
    if path.suffix.lower() in _LABEL_SUFFIXES:
        return {"kind": "labels"} | _labels(path)
    if b"\\data\\" in start:
        bigram = read_arpa(path)
        counts = {"words": len(bigram.unigrams), "bigrams": len(bigram.bigrams)}
        return {"kind": "language model", **counts}
    if re.match(rb"(?i)~[a-z][\s<\":]|<BEGINHMM>", start):
        return {"kind": "HTK model"} | _model(path)
    if re.match(rb"(#.*\n\s*)*+(VERSION|N|NODES)=", start):
        network = read_slf(path)
        return {
            "kind": "word network",
            "words": len(network.vocabulary),
            "links": len(network.links),
        }
    settings = read_config(config)
    if is_audio(path) and not (settings and settings.shapes_features):
        recording = read_recording(path, (settings or Config()).source)
        length = f"{recording.seconds:.3f} s at {recording.sample_rate} Hz"
        return {"kind": "recording", "length": length}
    features, front_end = Extractor(settings).extract(NamedPath(path.stem, path))
    facts: Facts = {
        "kind": "features",
        "frames": features.frames,
        "arrays": " ".join(features.arrays()),
    }
    return facts | _front_end(front_end)


def _pairs(settings: dict[str, str]) -> str:
    return " ".join(f"{key}={value}" for key, value in settings.items())


def _front_end(front_end: FrontEnd) -> Facts:
    facts: Facts = {"dimensions": f"{len(front_end.names)}: {' '.join(front_end.names)}"}
    if front_end.origin is not Origin.UNKNOWN:
        facts["frame period"] = f"{1000 * front_end.frame_period:g} ms"
    facts["front end"] = _pairs(front_end.settings)
    if front_end.transforms:
        facts["transforms"] = "; then ".join(
            f"{each.label} over {2 * each.context + 1} frames of {len(each.input_names)}"
            for each in front_end.transforms
        )
    return facts


def _archive(path: Path) -> Facts:
    archive = read_archive(path)
    frames, more = archive.offsets[-1], " ..." * (len(archive.ids) > 5)
    facts: Facts = {
        "utterances": f"{len(archive.ids)}: {' '.join(archive.ids[:5])}{more}",
        "frames": f"{frames} ({frames * archive.front_end.frame_period:.1f} s)",
        "arrays": " ".join(archive.array_names),
    }
    return facts | _front_end(archive.front_end)


def _model(path: Path) -> Facts:
    model = load_model(path)
    mixtures = model.mixtures
    facts: Facts = {
        "models": f"{len(model.hmms)}: {' '.join(model.hmms)}",
        "states": len(model.state_names),
        "Gaussians": f"{len(mixtures.weights)}, up to {mixtures.largest} in a state",
        "parameters": model.parameters,
        "contexts": "none" if model.trees is None else "both sides, across words, tied by trees",
        "covariances": "full" if mixtures.is_full else "diagonal",
        "likelihoods": " ".join(f"{done.log_likelihood:.4f}" for done in model.history),
    }
    return facts | _front_end(model.front_end)


def _continuous(path: Path) -> Facts:
    model = model_file.load_continuous(path)
    timing, errors = model.timing, [done.held_out_error for done in model.history]
    facts: Facts = {
        "phones": f"{len(model.phones)}: {' '.join(model.phones)}",
        "parameters": model.parameters,
        "covariances": "for each phone" if model.per_phone else "shared",
        "durations": "{}; dwells {} to {} frames, transitions {} to {}".format(
            "learned" if timing.learned else "uniform",
            *timing.dwell_range,
            *timing.transition_range,
        ),
        "likelihoods": " ".join(f"{done.log_likelihood:.4f}" for done in model.history),
        "held-out %Err": " ".join(f"{error:.2f}" for error in errors if not math.isnan(error)),
    }
    return facts | _front_end(model.front_end)


def _labels(path: Path) -> Facts:
    transcripts = read_transcripts(path).labels
    names = [label.name for labels in transcripts.values() for label in labels]
    return {
        "utterances": len(transcripts),
        "labels": f"{len(names)}, of {len(set(names))} kinds",
    }
