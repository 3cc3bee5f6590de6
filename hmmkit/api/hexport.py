"""hexport: a model with its dictionary, network and front end, as files for HTK's tools."""

import logging
import shlex
from collections.abc import Iterable
from pathlib import Path

from hmmkit.api.engine import Engine, report_unused_silence
from hmmkit.base.errors import HmmkitError, UsageError, listing, option
from hmmkit.base.options import command
from hmmkit.base.output import check_folder, filling
from hmmkit.base.text import PathLike
from hmmkit.decode.compiler import GraphCompiler, Pauses
from hmmkit.decode.contexts import named_hmms
from hmmkit.decode.for_hvite import bigram_network, made_explicit
from hmmkit.decode.recognition import admit_words, read_language_model, weigh_network
from hmmkit.features.front_end import FrontEnd, Origin
from hmmkit.labels.phones import PAUSE_WORD, SILENCE, has_context_sign
from hmmkit.language.bigrams import require_bigram
from hmmkit.language.dictionary import dictionary_lines, read_lexicon
from hmmkit.language.lexicon import Lexicon, Pronunciation
from hmmkit.language.network import Network
from hmmkit.language.options import Hexport, Language
from hmmkit.language.slf import slf_lines
from hmmkit.model.definitions import definitions_of
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.mmf_syntax import hmm_list_lines, mmf_blocks
from hmmkit.model.model_file import with_built_in
from hmmkit.sound.hcopy_config import beyond_htk, hcopy_lines
from hmmkit.sound.kind import Kind

log = logging.getLogger(__name__)

HtkFiles = dict[str, Iterable[bytes] | Iterable[str]]
_CROSS_WORD = "FORCECXTEXP = T\nALLOWXWRDEXP = T\n"


@command(Hexport)
def hexport(options: Hexport) -> None:
    if options.model:
        engine = Engine.load(options.model, options.hmm_list)
        if not isinstance(engine.model, DiscreteModel):
            raise HmmkitError("This is a continuous-state model, which HTK does not have.")
        engine.model.require_words()
        completed = with_built_in(engine.built_in, options)
        files = _model_files(engine.model, completed)
        if "wdnet" in files:
            report_unused_silence(completed, engine.model.hmms)
        else:
            reason = f"without {option('dictionary')}, triphones get no network"
            options.report_unused(reason, "penalty", "silence")
    else:
        model = option("model")
        options.refuse(f"it needs a model, with {model}", "dictionary", "lm", "hmm_list", "binary")
        options.report_unused(f"without {model} no silence is added", "silence")
        if (words := options.read_network()) is None:
            raise UsageError(f"Give a model with {model}, or {option('grammar')}.")
        penalty, lm_scale = options.weights()
        files = {"wdnet": slf_lines(made_explicit(words, lm_scale, penalty, Pauses()))}
    check_folder(options.out, files, options.files)
    _write_files(options.out, files)


def _model_files(model: DiscreteModel, options: Hexport) -> HtkFiles:
    words, definitions = options.read_network(), definitions_of(model, named_hmms(model))
    files: HtkFiles = {
        "hmmdefs": mmf_blocks(definitions.options, definitions.macros(), options.binary),
        "hmmlist": hmm_list_lines(definitions.hmms),
    }
    settings = []
    # A free loop of triphones' names would mean nothing.
    if options.dictionary or not (options.is_free_loop and any(map(has_context_sign, model.hmms))):
        lexicon = read_lexicon(options.dictionary, model.hmms)
        compiler = GraphCompiler(model, lexicon, silence=options.silence)
        files |= _search_files(compiler, words, options)
        settings += [_CROSS_WORD] * compiler.crosses_words
    files |= _front_end_files(model.front_end)
    if (kind := model.front_end.kind).has("N"):
        settings.append(f"TARGETKIND = {Kind.from_code(kind.code)}\n")
        if "hcopy.cfg" not in files:
            log.warning("HVite misreads files that have _N. Store them without; hvite.cfg adds it.")
    return files | ({"hvite.cfg": settings} if settings else {})


def _write_files(out: PathLike, files: HtkFiles) -> None:
    """Ends by giving the HVite command that uses them."""
    with filling(out) as folder:
        for name, parts in files.items():
            with (folder / name).open("wb") as stream:
                stream.writelines(x.encode() if isinstance(x, str) else x for x in parts)
    log.info("Wrote %s in %s.", listing(files), out)
    if {"hmmdefs", "wdnet"} <= files.keys():
        path = {name: shlex.quote(str(Path(out, name))) for name in files}
        options = f"-C {path['hvite.cfg']} " if "hvite.cfg" in files else ""
        options += f"-H {path['hmmdefs']} -w {path['wdnet']} -S test.scp -i rec.mlf"
        log.info("To recognise: HVite %s %s %s", options, path["dict"], path["hmmlist"])


def _search_files(compiler: GraphCompiler, words: Network | None, language: Language) -> HtkFiles:
    if language.lm is not None:
        bigram, known_words = read_language_model(compiler, language, language.lm)
        require_bigram(bigram, language.lm, "a network for HVite")
        words = bigram_network(bigram, known_words, compiler.bounded([]))
        pauses = compiler.pauses
    else:
        admit_words(compiler, words)
        weigh_network(compiler, language, words)
        pauses = compiler.loop_pauses() if words is None else compiler.network_pauses(words)
    words = words or compiler.loop_network()
    network = made_explicit(
        words, compiler.lm_scale, compiler.penalty, pauses, compiler.crosses_words
    )
    known = compiler.lexicon.words
    if PAUSE_WORD not in words.words:  # Kaldi's dictionaries have one that prints
        known = known | {PAUSE_WORD: [Pronunciation((SILENCE,), "")]}
    lexicon = Lexicon({word: known[word] for word in network.vocabulary})
    return {"dict": dictionary_lines(lexicon), "wdnet": slf_lines(network)}


def _front_end_files(front_end: FrontEnd) -> HtkFiles:
    if front_end.origin is not Origin.AUDIO:
        return {}
    unsupported = beyond_htk(front_end.config) + [each.method for each in front_end.transforms]
    if not unsupported:
        return {"hcopy.cfg": hcopy_lines(front_end.config)}
    log.warning(
        "HCopy cannot make this model's features, for it lacks %s. Write them with hcopy and "
        "%s, which refuses any that have variances.",
        listing(unsupported),
        option("format", "htk"),
    )
    return {}
