"""From a trained model to tied triphones: the questions, the sums in context, and the trees."""

import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import chain

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, listing, option
from hmmkit.base.text import PathLike, line_error, read_text, unquote
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.decode.compiler import Detail, GraphCompiler
from hmmkit.decode.decoder import BestPath, SearchGraph, find_path
from hmmkit.decode.graph import Event
from hmmkit.labels.phones import CLASSES, INSIDE, POSITIONS, SILENCE, plain_phone, word_positions
from hmmkit.language.dictionary import read_lexicon
from hmmkit.model.discrete import DiscreteModel, Hmm, Question, Trees
from hmmkit.model.mixtures import Mixtures
from hmmkit.model.scorer import Scorer
from hmmkit.train.options import Htie
from hmmkit.train.speakers import Spoken, TrainingSpeakers
from hmmkit.train.state_trees import PLAIN_ROWS, Node, fitted, grow, summed_terms, worth

log = logging.getLogger(__name__)


_COMMENT = re.compile(r"^[ \t]*(#|//).*", re.MULTILINE)
_COMMAND = re.compile(r"(?<![^\s}])QS(?![^\s\"'])", re.IGNORECASE)
_OTHER_COMMAND = re.compile(r"^[ \t]*(\S+)", re.MULTILINE)
_QUESTION = re.compile(r"""\s+("[^"\n]*"|'[^'\n]*'|[^\s{]+)\s*\{((?:"[^"\n]*"|[^"{}])*)\}""")
_PATTERN = re.compile(r""""([^"]*)"|'([^\s,']*)'|([^\s,()"]+)""")
_ESCAPED = re.compile(r"""\\([0-3][0-7]{2}|["'\\])""")  # any other backslash is X-SAMPA's
Context = tuple[str, str, str]  # the phones before and after, and the position in the word
# By phone and the place of the state in its HMM, and then by context.
CloneSums = defaultdict[tuple[str, int], dict[Context, Doubles]]
_POSITION_QUESTIONS = [
    Question(name, positions=frozenset(members))
    for name, members in [
        *((position, [position]) for position in POSITIONS),
        ("begins-word", ["first", "alone"]),
        ("ends-word", ["last", "alone"]),
    ]
]


def built_in_questions(phones: Sequence[str]) -> list[Question]:
    """ARPAbet's classes, stress, and each phone by itself."""
    groups = {
        name: [x for x in phones if plain_phone(x) in members] for name, members in CLASSES.items()
    }
    if len(groups["vowel"]) < 2 or len(groups["consonant"]) < 2:
        log.warning(
            f"These phones are not ARPAbet. Give classes of them with {option('questions')}."
        )
    for phone in phones:
        groups.setdefault(plain_phone(phone), []).append(phone)
        groups.setdefault(phone, [phone])
        if phone.lower() != plain_phone(phone):
            groups.setdefault(f"stress-{phone[-1]}", []).append(phone)
    distinct = {frozenset(members): name for name, members in groups.items() if members}
    return [
        question
        for members, name in distinct.items()
        for question in (Question(f"L_{name}", left=members), Question(f"R_{name}", right=members))
    ]


def read_questions(path: PathLike, phones: Sequence[str]) -> list[Question]:
    """The QS commands of an HHEd script. What else it holds is named and passed over."""
    text, questions, end = read_text(path, comment=_COMMENT), [], 0
    others: list[str] = []
    while command := _COMMAND.search(text, end):
        line, found = text.count("\n", 0, command.end()) + 1, _QUESTION.match(text, command.end())
        if found is None:
            raise line_error(path, line, 'expected a question such as QS "L_Nasal" { m-*,n-* }.')
        questions.append(Question(unquote(found[1]), *_sides(path, line, found[2], phones)))
        others += _OTHER_COMMAND.findall(text[end : command.start()])
        end = found.end()
    if not (asked := [each for each in questions if each.left or each.right]):
        raise HmmkitError(
            f"{path}: has no QS line about a phone of the model. Check spelling and case."
        )
    if idle := listing((each.name for each in questions if not (each.left or each.right)), 10):
        log.info("%s: these questions name no phone of the model: %s.", path, idle)
    if unused := listing(dict.fromkeys(others + _OTHER_COMMAND.findall(text[end:])), 10):
        log.info("%s: only QS commands are used, and not %s. See the help of htie.", path, unused)
    return asked


def _sides(path: PathLike, line: int, items: str, phones: Sequence[str]) -> list[frozenset[str]]:
    """The phones that a question's patterns ask for on the left, and on the right."""
    sides: tuple[set[str], set[str]] = set(), set()
    for pattern in map("".join, _PATTERN.findall(items)):
        side = re.fullmatch(r"([^+]+)-\*|\*\+(.+)", pattern)
        if side is None:
            raise line_error(path, line, f"{pattern} is neither PHONE-* nor *+PHONE. Remove it.")
        wanted = side[1] or side[2]
        wanted = (unquote(wanted) if _ESCAPED.search(wanted) else wanted).replace("[", "[[]")
        sides[side[1] is None].update(phone for phone in phones if fnmatchcase(phone, wanted))
    return list(map(frozenset, sides))


def clone_sums(
    compiler: GraphCompiler,
    monophones: DiscreteModel,
    examples: Sequence[Spoken],
    options: Htie,
    batch: Batch,
) -> CloneSums:
    """Of `frame_terms`, about the pooled Gaussian of each of the monophones' states."""
    model, scorer = compiler.model, Scorer(compiler.model.mixtures)
    parents, hmms = monophones.mixtures.pooled(), monophones.hmms
    heard = {name for name in hmms if not model.is_tee(name)}
    beam, has_positions = options.beam, options.word_positions

    def stays(example: Spoken) -> list[tuple[tuple[str, int], Context, Doubles]]:
        # A compound's parts have positions as words do.
        features = example.load()
        graph = compiler.transcript(compiler.lexicon.parts(example.words))
        scores = scorer.score(features, graph.states, on_demand=True)
        search = SearchGraph(graph, graph.arc_weights(model.transitions))
        path = find_path(search, scores.table, beam, states=True)
        if scores.choices is not None:
            frames = np.arange(features.frames)
            chosen = scores.choices[frames, path.columns]
            features = features.mapped(lambda array: array[chosen, frames][None])
        phones, ends, contexts = _phones_in_context(path, heard, has_positions)
        emits = path.nodes >= len(graph.marks)
        starts, places = path.starts[emits], graph.places[path.nodes[emits] - len(graph.marks)]
        owners = np.searchsorted(ends, starts, side="right").tolist()
        states = [(phones[n], place) for n, place in zip(owners, places.tolist(), strict=True)]
        rows = [hmms[phone].states[place] for phone, place in states]
        found = summed_terms(features, starts, parents.means[rows], parents.variances[rows])
        every = zip(states, owners, found, strict=True)
        return [(state, contexts[n], sums) for state, n, sums in every if n in contexts]

    sums: CloneSums = defaultdict(dict)
    for _, found in batch.each(stays, examples):
        for state, context, stay in found:
            before = sums[state].get(context)
            if before is None:
                sums[state][context] = stay.copy()  # a view would keep its whole utterance's
            elif len(before) == len(stay):
                before += stay
            else:
                sums[state][context] = np.add(*_alike([before, stay]))
    batch.check()
    return sums


def _phones_in_context(
    path: BestPath, heard: set[str], has_positions: bool
) -> tuple[list[str], list[int], dict[int, Context]]:
    """Each phone, the frame at which it ends, and by their places the contexts of those `heard`."""
    phones, ends, positions = list[str](), list[int](), list[str | None]()
    spoken = heard - {SILENCE} if has_positions else ()
    for mark, frame, _ in path.marks:
        if mark.event is Event.PHONE_END:
            phones.append(mark.name)
            ends.append(frame)
        else:
            positions += word_positions(phones[len(positions) :], spoken)
    places = [place for place, phone in enumerate(phones) if phone in heard]
    names = [SILENCE, *(phones[place] for place in places), SILENCE]
    around = zip(places, names, names[2:], strict=False)
    return phones, ends, {n: (left, right, positions[n] or INSIDE) for n, left, right in around}


def _alike(sums: Sequence[Doubles]) -> list[Doubles]:
    """Sums over frames without correlations get rows of zeros for them, if others have such."""
    most = max(map(len, sums))
    return [x if len(x) == most else np.pad(x, [(0, most - len(x)), (0, 0)]) for x in sums]


def tied_model(
    model: DiscreteModel,
    sums: CloneSums,
    questions: Sequence[Question],
    options: Htie,
) -> DiscreteModel:
    parents = model.mixtures.pooled()

    def root(phone: str, place: int) -> Node:
        clones, variance = sums[phone, place], parents.variances[model.hmms[phone].states[place]]
        contexts = sorted(clones)
        answers = np.zeros((len(questions), len(contexts)), bool)
        for side, names in enumerate(zip(*contexts, strict=True)):
            kinds, places = np.unique(names, return_inverse=True)
            asked = [(x.left, x.right, x.positions)[side] for x in questions]
            answers |= np.array([[name in x for name in kinds.tolist()] for x in asked])[:, places]
        unheard = np.empty((0, PLAIN_ROWS, len(variance)))
        rows = np.array(_alike([clones[x] for x in contexts])) if contexts else unheard
        return Node(variance, rows, answers, np.arange(len(rows), dtype=np.int32))

    roots = {
        phone: [root(phone, place) for place in range(len(hmm.states))]
        for phone, hmm in model.hmms.items()
        if phone != SILENCE and not model.is_tee(phone)
    }
    if not (every := list(chain(*roots.values()))):
        raise HmmkitError("The model has only silence, so there is nothing to tie.")
    plain = sorted({x for name, hmm in model.hmms.items() if name not in roots for x in hmm.states})
    most = (options.max_states or np.inf) - len(plain) - len(every)
    grow(every, model.variance_floor, options.min_gain, max(options.min_frames, 1), most)

    # Each new state's name, the monophone's state that it came from, its Gaussian and its frames.
    states = [
        (model.state_names[x], x, parents.means[x], parents.variances[x], np.inf) for x in plain
    ]
    rows: list[list[int]] = []
    asked: dict[int, int] = {}

    def branch(node: Node, parent: int, name: str, first: int) -> int:
        if node.children:
            rows.append(row := [asked.setdefault(node.question, len(asked))])
            number = len(rows) - 1
            row += [branch(child, parent, name, first) for child in node.children]
            return number
        total, name = node.sums.sum(axis=0), f"{name}.{len(states) - first + 1}"
        shift, variance, _ = fitted(total, node.variance, model.variance_floor)
        mean, frames = parents.means[parent] + shift, float(worth(total[0]))
        states.append((name, parent, mean, variance, frames))
        return -len(states)

    branches = {
        phone: tuple(
            branch(x, model.hmms[phone].states[n], f"{phone}[{n + 2}]", len(states))
            for n, x in enumerate(nodes)
        )
        for phone, nodes in roots.items()
    }
    trees = Trees([questions[n] for n in asked], np.array(rows, np.int32).reshape(-1, 3), branches)
    alone = {phone: tuple(x[0, 0].tolist()) for phone, x in trees.states([SILENCE]).items()}
    hmms = {
        name: Hmm(alone.get(name) or tuple(map(plain.index, hmm.states)), hmm.matrix)
        for name, hmm in model.hmms.items()
    }
    names, origins, means, variances, frames = zip(*states, strict=True)
    singles = Mixtures.singles(np.array(means), np.array(variances))
    return replace(
        model,
        mixtures=model.mixtures.of_states(origins) if options.keep_mixtures else singles,
        state_names=list(names),
        hmms=hmms,
        history=[],
        state_frames=np.array(frames),
        trees=trees,
    )


def check_start(model: DiscreteModel, path: PathLike, options: Htie) -> None:
    if model.names_triphones:
        raise HmmkitError(f"{path}: has HTK's triphones already. Give monophones.")
    if model.trees is not None:
        options.refuse(f"{path} has triphones, and so no monophones' Gaussians", "keep_mixtures")
    if model.mixtures.is_flat:
        raise HmmkitError(f"{path}: is a flat start. Train it with hrest-unc first.")


def _untied(model: DiscreteModel) -> DiscreteModel:
    """Monophones, in which the leaves of each tree are pooled into one Gaussian."""
    if model.trees is None:
        return model
    numbers: dict[tuple[int, ...], int] = {}  # of each set of leaves
    hmms = {
        name: hmm._replace(
            states=tuple(
                numbers.setdefault(tuple(x), len(numbers)) for x in model.states_in_context(name)
            )
        )
        for name, hmm in model.hmms.items()
    }
    leaves = model.mixtures.pooled().of_states([state for x in numbers for state in x])
    groups = replace(leaves, offsets=np.cumsum([0, *map(len, numbers)], dtype=np.int32))
    names = [model.state_names[x[0]] for x in numbers]
    return replace(model, mixtures=groups.pooled(), state_names=names, hmms=hmms, trees=None)


def tied_triphones(
    start: DiscreteModel, data: TranscribedCorpus, options: Htie, batch: Batch
) -> tuple[DiscreteModel, dict[str, object]]:
    """The model, and the settings that made it."""
    model, speakers = start.knowing(data.corpus.front_end), TrainingSpeakers(data, options)
    contexts = sorted({SILENCE, *(name for name in model.hmms if not model.is_tee(name))})
    if options.questions is None:
        questions = built_in_questions(contexts)
    else:
        questions = read_questions(options.questions, contexts)
    questions += _POSITION_QUESTIONS * options.word_positions
    lexicon = read_lexicon(options.dictionary, model.hmms, data.transcripts.names)
    compiler = GraphCompiler(model, lexicon, silence=options.silence, detail=Detail.PHONES)
    examples = data.training_examples(
        compiler.lexicon, compiler.phones, compiler.bounded([]), batch
    )
    monophones = _untied(model)
    sums = clone_sums(compiler, monophones, speakers.spoken(examples), options, batch)
    tied = tied_model(monophones, sums, questions, options)
    clones = sum(map(len, sums.values()))
    log.info("%d states in context are tied to %d.", clones, len(tied.state_names))
    return tied, options.settings | data.corpus.uncertainty.settings | speakers.settings
