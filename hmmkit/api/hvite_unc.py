from dataclasses import replace

from hmmkit.adapt.speakers import speakers_to_adapt
from hmmkit.api.kinds import load_engine
from hmmkit.base.errors import require
from hmmkit.base.output import check_output, check_separate
from hmmkit.base.paths import Paths, as_paths
from hmmkit.base.text import PathLike
from hmmkit.base.workers import Workers
from hmmkit.corpus.inputs import Inputs
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.unused import report_ignored_variances, report_unused_uncertainty
from hmmkit.decode.job import SearchJob
from hmmkit.decode.options import Pruning, SearchOptions, Task
from hmmkit.features.features import Uncertainty
from hmmkit.labels.output import LabelOutput
from hmmkit.language.options import Language, Vocabulary


def hvite_unc(
    inputs: Paths = (),
    *,
    model: Paths,
    out: PathLike | None = None,
    format: str | None = None,
    dictionary: Paths | None = None,
    hmm_list: PathLike | None = None,
    network: PathLike | None = None,
    grammar: PathLike | None = None,
    lm: PathLike | None = None,
    align: bool = False,
    labels: Paths | None = None,
    boundary: str | None = None,
    filler: bool = False,
    length: int | None = None,
    lengths_from: PathLike | None = None,
    allow_empty: bool = False,
    phones: bool = False,
    states: bool = False,
    penalty: float | None = None,
    lm_scale: float | None = None,
    beam: float | None = None,
    max_active: int | None = None,
    noise_scale: float | None = None,
    hypotheses: int | None = None,
    branches: int | None = None,
    track: PathLike | None = None,
    adapt: bool = False,
    speaker_mask: str | None = None,
    speakers: PathLike | None = None,
    silence: bool = True,
    confidence: bool | None = None,
    alternatives: bool = True,
    config: Paths | None = None,
    script: PathLike | None = None,
    shard: str | None = None,
    scheduler: str | None = None,
    jobs: int | None = None,
    skip_bad: bool = False,
) -> dict[str, str]:
    """Recognises speech, or aligns it with `labels` or with the transcripts beside the inputs.

    `format` is "mlf", "ctm", "trn" or "csv"; or "textgrid" or "lab", for which `out` is a folder.
    By default it is that of `out`'s suffix, or else "mlf".
    The words of a timed phrase are aligned inside it. With `filler`, any sounds of the model
    stand in for a word that the dictionary lacks.
    It searches `network` (SLF), `grammar`, the bigram `lm` (ARPA), or else a free loop of words,
    of which there may be `length`, or as many as the transcripts `lengths_from` have.
    With `allow_empty`, there may also be none in place of `length` words.
    The `model` "digits" is built in, with its own dictionary. Every model brings its `penalty`
    and `lm_scale`, and uses the features' variances (`confidence`) if it was trained with them.
    Without `beam` it prunes only with `lm` and in very long searches; 0 never prunes.
    The beam narrows to hold about `max_active` states.
    A continuous-state model finds phones, within the limits `hypotheses` and `branches`; with
    `states` it gives dwells and transitions, and the archive `track` gets the recovered tracks.
    It multiplies E + C by `noise_scale`, which is by default its own.
    `adapt` first fits a transform of the features (CMLLR) to each speaker that `speaker_mask` or
    `speakers` names, or else to each utterance.
    `shard`, "K/N", does one of N parts; `scheduler` is the address of a Dask cluster.
    Without `out` it prints. Returns the reason for each utterance that was skipped, by id.
    """
    dictionary = as_paths(dictionary) or None
    labels, model_paths = as_paths(labels), as_paths(model)
    require(align or not labels, "-I gives the transcripts to align with. Add -a.")
    options = SearchOptions(
        Task(align, length, lengths_from is not None, allow_empty),
        Vocabulary(dictionary, silence, boundary, filler),
        Language(network, grammar, lm, penalty, lm_scale),
        Pruning(beam, max_active, hypotheses, branches),
        "states" if states else "phones" if phones else "words",
        noise_scale,
        tracks=track is not None,
        states_name_phones=phones and states,
    )
    workers, output = Workers(jobs, skip_bad, shard, scheduler), LabelOutput.of(out, format)
    adapt_to = speakers_to_adapt(adapt, Speakers(speaker_mask, speakers), workers)
    uncertainty = Uncertainty(confidence is not False, alternatives)
    features = Inputs(inputs, script, config, uncertainty, absolute=workers.is_remote)

    engine = load_engine(model_paths, hmm_list)
    corpus = features.corpus(engine.front_end)
    job = SearchJob(corpus, workers, options.task, labels if align else lengths_from)
    sources = [model_paths, hmm_list, dictionary, options.language.files, features.files, job.files]
    sources.append(speakers)
    output.check(job.ids, sources)
    check_output(track, sources, hdf5=True)
    check_separate({"--track": track}, out, ())
    if confidence is None and not engine.uses_variances(corpus.front_end):
        options = replace(options, confidence=False)
        report_ignored_variances(corpus)
    searcher = engine.searcher(options, job.words)
    engine.report_unused_in_search(options, searcher, uncertainty)
    report_unused_uncertainty(corpus, is_asked=bool(confidence))
    return job.run(searcher, output, track, engine.adapter(searcher, corpus, adapt_to))
