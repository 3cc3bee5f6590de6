from hmmkit import defaults
from hmmkit.batch import Batch
from hmmkit.continuous.commands import timing_rule
from hmmkit.continuous.model_file import save_continuous
from hmmkit.continuous.training import first_estimate
from hmmkit.errors import HmmkitError, refuse_options, require
from hmmkit.features.corpus import gather_corpus
from hmmkit.formats.dictionary import read_dictionary
from hmmkit.formats.model_file import save_model
from hmmkit.formats.output import check_output
from hmmkit.formats.script import Inputs, gather_paths
from hmmkit.formats.text import PathLike
from hmmkit.formats.transcripts import read_transcripts
from hmmkit.graph.cross_check import label_names, transcribed
from hmmkit.graph.lexicon import Lexicon
from hmmkit.graph.spelling import with_spellings
from hmmkit.labels.labels import has_times
from hmmkit.model.topology import SILENCE
from hmmkit.training.flat_start import flat_model
from hmmkit.training.growth import Growth
from hmmkit.training.segmental import segmental_kmeans


def hinit(
    inputs: Inputs = (),
    *,
    out: PathLike,
    labels: Inputs | None = None,
    kind: str = "discrete",
    dictionary: PathLike | None = None,
    states: int = defaults.STATES,
    start: str | None = None,
    iterations: int = defaults.KMEANS_ITERATIONS,
    variants: int = 1,
    mixtures: int | None = None,
    min_frames: float = defaults.MIN_FRAMES,
    variance_floor: float = defaults.VARIANCE_FLOOR,
    dwell: tuple[int, int] | None = None,
    transition: tuple[int, int] | None = None,
    durations: str | None = None,
    per_phone: bool = False,
    silence: bool = True,
    confidence: bool = True,
    alternatives: bool = True,
    config: Inputs | None = None,
    script: PathLike | None = None,
    jobs: int | None = None,
    skip_bad: bool = False,
) -> dict[str, str]:
    """Makes a first model for each phone of `dictionary` or, without one, for each label.

    Without `labels`, the transcripts are those beside the inputs.
    `start` is "flat" or "kmeans"; by default, k-means if all labels have times. K-means goes on
    to `variants` models for each and to `mixtures` Gaussians with at least `min_frames` each.
    `kind` "cs" makes a continuous-state model from labels with times: `dwell` and `transition`
    are ranges of frames, `durations` "uniform" or "learned", and `per_phone` unshares A and E.
    Returns the reason for each utterance that was skipped, by id.
    """
    require(1 <= states <= 1000, "--states must be from 1 to 1000.")
    require(start in (None, "flat", "kmeans"), "--start must be flat or kmeans.")
    require(iterations >= 0, "--iterations must not be negative.")
    require(1e-9 <= variance_floor <= 1, "--variance-floor must be from 1e-9 to 1.")
    require(1 <= variants <= 1000 // states, "--variants times --states must be from 1 to 1000.")
    require(kind in ("discrete", "cs"), "--kind must be discrete or cs.")
    if kind == "cs":
        discrete = {"--dict": dictionary, "--states": states != defaults.STATES, "--start": start}
        unused = {**discrete, "--variants": variants > 1, "--mixtures": mixtures}
        refuse_options("a continuous-state model has one target for each label", unused)
        require(iterations >= 1, "--iterations must be at least 1.")
    else:
        continuous = {"--dwell": dwell, "--transition": transition, "--durations": durations}
        refuse_options("only --kind cs has that", continuous | {"--per-phone": per_phone})
    timing = timing_rule(dwell, transition or defaults.CS_TRANSITION, durations or "uniform")
    growth = Growth(mixtures, min_frames)
    if variants > 1 or (mixtures or 1) > 1:
        require(
            start != "flat" and iterations > 0, "--variants and --mixtures need k-means passes."
        )
        start = "kmeans"
    paths = gather_paths(inputs, script)
    corpus = gather_corpus(paths, config, None, confidence, alternatives)
    transcripts = read_transcripts(labels, corpus.utterances)
    check_output(out, [transcripts.files, dictionary, config, script, paths], hdf5=True)
    if dictionary is None:
        lexicon = Lexicon.of_models(label_names(corpus.utterances, transcripts))
    else:
        lexicon = with_spellings(read_dictionary(dictionary), transcripts.names)
    names = set(lexicon.all_phones)
    if dictionary is not None and silence:
        names.add(SILENCE)
    with Batch(len(corpus.utterances), jobs, skip_bad) as batch:
        examples = transcribed(corpus.utterances, transcripts, lexicon, names, batch)
        if not names:
            raise HmmkitError(
                f"{transcripts.source}: has no labels for these utterances. Add them."
            )
        settings: dict[str, object] = {
            "command": "hinit",
            "iterations": iterations,
            "variance_floor": variance_floor,
            "confidence": confidence,
        }
        if kind == "cs":
            first = first_estimate(
                corpus.front_end, examples, timing, per_phone, variance_floor, iterations, batch
            )
            save_continuous(out, first, settings)
            return batch.skipped
        utterances = [example.utterance for example in examples]
        model = flat_model(corpus.front_end, names, states, utterances, variance_floor, batch)
        start = start or ("kmeans" if all(has_times(each.labels) for each in examples) else "flat")
        if start == "kmeans":
            model = segmental_kmeans(
                model, lexicon, silence, examples, iterations, variants, growth, batch
            )
        settings |= {
            "states": states,
            "start": start,
            "variants": variants,
            "mixtures": mixtures or 1,
            "min_frames": min_frames,
            "silence": silence,
            "alternatives": alternatives,
        }
        save_model(out, model, settings)
    return batch.skipped
