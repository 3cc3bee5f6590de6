"""Gives labels that count in samples the rate of their own recording."""

from hmmkit.base.errors import UtteranceError
from hmmkit.base.paths import NamedPath
from hmmkit.corpus.corpus import Corpus, Utterance
from hmmkit.features.extract import Extractor, is_audio
from hmmkit.labels.collection import Transcripts
from hmmkit.labels.sample_times import InSamples, Sampling, fitted


def sampling_of(named: NamedPath, extractor: Extractor) -> Sampling:
    recording = extractor.recording(named)
    return Sampling(recording.seconds, recording.sample_rate)


def fit_sample_times(transcripts: Transcripts, corpus: Corpus) -> None:
    def sampling(utterance: Utterance) -> Sampling:
        if utterance.file and is_audio(utterance.path):
            return sampling_of(utterance.file.named, utterance.file.extractor)
        rate = corpus.front_end.config.samplerate
        return Sampling(utterance.load().duration, rate, is_original=False)

    if not any(isinstance(labels, InSamples) for labels in transcripts.labels.values()):
        return
    for utterance in corpus.utterances:
        entry = transcripts.entry(utterance.id)
        if entry and isinstance(labels := transcripts.labels[entry], InSamples):
            try:
                sampled = sampling(utterance)
            except UtteranceError:
                continue  # it is named when its turn comes
            transcripts.labels[entry] = fitted(labels, sampled, transcripts.places[entry][0])
