"""A first discrete-state model, from a flat start or by segmental k-means."""

from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, option, require
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.labels.labels import has_times
from hmmkit.labels.phone_set import SILENCE
from hmmkit.language.dictionary import read_lexicon
from hmmkit.language.lexicon import Lexicon
from hmmkit.model.discrete import DiscreteModel
from hmmkit.train.flat_start import flat_model, global_gaussian
from hmmkit.train.options import InitialOptions
from hmmkit.train.segmental import segmental_kmeans


def initial_model(
    data: TranscribedCorpus, options: InitialOptions, batch: Batch
) -> tuple[DiscreteModel, dict[str, object]]:
    """The model, and the settings that made it."""
    start = options.start
    if options.variants > 1 or (options.mixtures or 1) > 1:
        require(
            start != "flat" and options.iterations > 0,
            f"{option('variants')} and {option('mixtures')} need k-means passes.",
        )
        start = "kmeans"
    if not options.dictionary:
        lexicon = Lexicon.of_models(data.label_names)
        names = lexicon.all_phones
    else:
        lexicon = read_lexicon(options.dictionary, (), data.transcripts.names)
        names = lexicon.all_phones | ({SILENCE} if options.silence else set())
    examples = data.in_phrases(data.examples(lexicon, names, batch), batch)
    if not names:
        raise HmmkitError(
            f"{data.transcripts.source}: has no labels for these utterances. Add them."
        )

    utterances = [example.utterance for example in examples]
    front_end = data.corpus.front_end
    mean, variance, floor, _ = global_gaussian(front_end, utterances, batch, options.variance_floor)
    model = flat_model(front_end, names, options.states, mean, variance, floor)
    start = start or ("kmeans" if all(has_times(each.labels) for each in examples) else "flat")
    if start == "kmeans":
        model = segmental_kmeans(model, lexicon, examples, options, batch)
    settings = options.values("states", "variants", "min_frames", "silence")
    settings["alternatives"] = data.corpus.uncertainty.alternatives
    return model, options.settings | settings | {"start": start, "mixtures": options.mixtures or 1}
