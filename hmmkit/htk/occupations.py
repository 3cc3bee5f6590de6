"""The statistics file that HERest writes and HHEd reads: examples of HMMs, frames of states."""

from collections.abc import Iterator, Mapping

from hmmkit.base.text import as_number, in_quotes, line_error, read_lines, split_words
from hmmkit.model.definitions import Definition, Definitions, State


def occupation_lines(
    examples: Mapping[Definition, int], frames: Mapping[State, float]
) -> Iterator[str]:
    for number, (hmm, count) in enumerate(examples.items(), 1):
        figures = "".join(f" {frames[state]:10f}" for state in hmm.states)
        yield f"{number:4} {in_quotes(hmm.name):>14} {count:4} {figures}"


def read_occupations(path: str, definitions: Definitions) -> dict[State, float]:
    hmms = definitions.hmms | {hmm.name: hmm for hmm in definitions.physical}
    advice = "Give the file that HERest -s wrote for these models."
    frames: dict[State, float] = {}
    for number, line in read_lines(path):
        words = split_words(line)
        if (hmm := hmms.get(words[1]) if words[1:] else None) is None:
            raise line_error(path, number, f"its second field is none of the models. {advice}")
        counts = [count for count in map(as_number, words[3:]) if count is not None and count >= 0]
        if not len(counts) == len(words[3:]) == len(hmm.states):
            message = f"expected {len(hmm.states)} counts of frames for {hmm.name}."
            raise line_error(path, number, f"{message} {advice}")
        frames.update(zip(hmm.states, counts, strict=True))
    return frames
