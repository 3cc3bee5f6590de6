"""Against Python libraries, on data that is already in memory; and the time to start."""

import sys
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks.measure import Bench, call, hmmkit, process
from benchmarks.workload import Workload, read_words
from hmmkit.base.arrays import Floats
from hmmkit.base.paths import named_path
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.score.counts import align_results, total_score
from hmmkit.sound.analysis import Analyser
from hmmkit.sound.config_file import read_config
from hmmkit.sound.formants import analyse_formants
from hmmkit.sound.recording import read_recording

_RATE = 16000


def run(bench: Bench, workload: Workload) -> None:
    audio = [read_recording(named_path(f"wav/{name}.wav").path).samples for name in workload.ids]
    rivals: list[Callable[[], None]] = [
        lambda: _kaldi(bench, audio),
        lambda: _praat(bench, audio[::4]),
        lambda: _jiwer(bench, workload),
    ]
    for rival in rivals:
        try:
            rival()
        except ModuleNotFoundError as error:
            bench.say(f"Not run: {error.name} is not installed.")
    quick = replace(bench, repeats=5 * bench.repeats)
    shown, scored, imports = quick.medians(
        process(hmmkit("--help")),
        process(hmmkit("hresults -I ref/words.mlf ref/words.mlf")),
        process([sys.executable, "-c", "import numpy, h5py, soundfile"]),
    )
    bench.report("hmmkit --help", shown, "importing NumPy, h5py and soundfile", imports)
    bench.report("hresults on all of AN4", scored, "the same imports", imports)


def _kaldi(bench: Bench, audio: list[Floats]) -> None:
    import kaldi_native_fbank as kaldi

    config = read_config("mfcc13")
    assert config is not None
    analyser = Analyser(replace(config, samplerate=_RATE, usepower=True))
    options = kaldi.MfccOptions()
    options.use_energy, options.htk_compat = False, True
    options.mel_opts.num_bins, options.mel_opts.low_freq = 26, 0
    frames = options.frame_opts
    frames.dither, frames.remove_dc_offset, frames.window_type = 0, False, "hamming"

    def theirs(samples: Floats) -> Floats:
        mfcc = kaldi.OnlineMfcc(options)
        mfcc.accept_waveform(_RATE, samples)
        mfcc.input_finished()
        return np.array([mfcc.get_frame(frame) for frame in range(mfcc.num_frames_ready)])

    ours, other = bench.medians(
        call(lambda: [analyser.analyse(samples) for samples in audio]),
        call(lambda: [theirs(samples) for samples in audio]),
    )
    bench.report("13 MFCCs of 48 minutes", ours, "kaldi-native-fbank", other)
    worst = max(np.abs(analyser.analyse(each) - theirs(each)).max() for each in audio[::20])
    bench.check(worst < 0.01, f"within {worst:.0e}")


def _praat(bench: Bench, audio: list[Floats]) -> None:
    import parselmouth

    def tracks(samples: Floats) -> "parselmouth.Formant":
        return parselmouth.Sound(samples.astype(float), _RATE).to_formant_burg(time_step=0.01)

    ours, theirs = bench.medians(
        call(
            lambda: [
                analyse_formants(x, _RATE, np.arange(0.02, len(x) / _RATE, 0.01)) for x in audio
            ]
        ),
        call(lambda: [tracks(samples) for samples in audio]),
    )
    bench.report("Formants of 12 minutes", ours, "Praat", theirs)
    gaps = []
    for samples in audio[::10]:
        praat = tracks(samples)
        mine = analyse_formants(samples, _RATE, praat.xs())
        second, deviation = mine.frequencies[:, 0, 1], mine.deviations[:, 0, 1]
        sure = np.flatnonzero(deviation < 0.04 * second)
        gaps += [abs(praat.get_value_at_time(2, praat.xs()[t]) - second[t]) for t in sure]
    gap = np.nanmedian(gaps)
    bench.check(gap < 60, f"F2 differs by a median of {gap:.0f} Hz in confident frames")


def _jiwer(bench: Bench, workload: Workload) -> None:
    import jiwer

    reference, result = read_transcripts("ref/words.mlf"), read_transcripts(workload.noisy_result)
    said, heard = read_words("ref/words.mlf"), read_words(workload.noisy_result)
    texts = [" ".join(said[name]) for name in heard], [" ".join(own) for own in heard.values()]
    ours, theirs = bench.medians(
        call(lambda: [align_results(reference, result) for _ in range(200)]),
        call(lambda: [jiwer.process_words(*texts) for _ in range(200)]),
    )
    bench.report("Scoring 26,000 utterances", ours, "jiwer", theirs)
    mine, other = (
        total_score("", align_results(reference, result).values()).err,
        100 * jiwer.wer(*texts),
    )
    # HTK's costs can take an alignment with an error or two more than the fewest.
    bench.check(0 <= mine - other + 1e-9 < 0.5, f"word error {mine:.2f}% and {other:.2f}%")
