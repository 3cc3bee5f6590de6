import logging
import math
import shlex
from collections.abc import Iterable
from pathlib import Path

from hmmkit.continuous.model_file import is_continuous
from hmmkit.errors import HmmkitError, listing, refuse_options, require
from hmmkit.features.front_end import FrontEnd, Origin
from hmmkit.formats.config_file import beyond_htk, hcopy_lines
from hmmkit.formats.dictionary import dictionary_lines, read_lexicon
from hmmkit.formats.mmf_writer import hmm_list_lines, mmf_blocks
from hmmkit.formats.model_file import load_model
from hmmkit.formats.output import check_folder, filling
from hmmkit.formats.script import Inputs, as_paths
from hmmkit.formats.slf import slf_lines
from hmmkit.formats.text import PathLike
from hmmkit.graph.compiler import GraphCompiler
from hmmkit.graph.contexts import named_hmms
from hmmkit.graph.explicit import Pauses, bigram_network, made_explicit
from hmmkit.graph.lexicon import Lexicon, Pronunciation
from hmmkit.graph.network import Network
from hmmkit.graph.recognition import admit_words, read_language_model, read_network
from hmmkit.labels.labels import PAUSE_WORD
from hmmkit.model.topology import SILENCE
from hmmkit.models import with_built_in

log = logging.getLogger(__name__)

_CROSS_WORD = "FORCECXTEXP = T\nALLOWXWRDEXP = T\n"
Files = dict[str, Iterable[bytes] | Iterable[str]]


def hexport(
    *,
    out: PathLike,
    model: Inputs = (),
    hmm_list: PathLike | None = None,
    dictionary: PathLike | None = None,
    network: PathLike | None = None,
    grammar: PathLike | None = None,
    lm: PathLike | None = None,
    penalty: float | None = None,
    lm_scale: float = 1.0,
    silence: bool = True,
    binary: bool = False,
) -> None:
    """Writes into the folder `out` the files with which HTK's tools do as `hvite_unc` would.

    They are hmmdefs (`binary` or text), hmmlist, dict, the network wdnet and, where they apply,
    hcopy.cfg and hvite.cfg. The network holds the silence, the `penalty` and the `lm_scale`.
    Without `model`, only `grammar` or `network` is written, as wdnet.
    """
    require([network, grammar, lm].count(None) >= 2, "Give only one of -w, --grammar and --lm.")
    require(math.isfinite((penalty or 0) + lm_scale), "--penalty and --lm-scale must be finite.")
    model_paths, words = as_paths(model), read_network(network, grammar)
    files: Files
    if not model_paths:
        needs_model = {"--dict": dictionary, "--lm": lm, "--hmm-list": hmm_list, "-B": binary}
        refuse_options("it needs a model, with -H", needs_model)
        require(words is not None, "Give a model with -H, or --grammar.")
        explicit = made_explicit(words or Network(), lm_scale, penalty or 0, Pauses())
        files = {"wdnet": slf_lines(explicit)}
    elif is_continuous(model_paths):
        raise HmmkitError(
            f"{model_paths[0]}: is a continuous-state model, which HTK does not have."
        )
    else:
        hmms = load_model(model_paths, hmm_list)
        dictionary, penalty = with_built_in(model_paths[0], dictionary, penalty)
        lexicon, names = read_lexicon(dictionary, hmms.hmms), named_hmms(hmms)
        files = {"hmmdefs": mmf_blocks(hmms, names, binary), "hmmlist": hmm_list_lines(names)}
        compiler = GraphCompiler(hmms, lexicon, silence=silence, penalty=penalty, lm_scale=lm_scale)
        # A free loop of triphones' names would mean nothing.
        if dictionary or words or lm or not any("-" in x or "+" in x for x in hmms.hmms):
            files |= _search_files(compiler, words, lm)
        files |= _front_end_files(hmms.front_end)
    check_folder(out, files, [model_paths, hmm_list, dictionary, network, grammar, lm])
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


def _search_files(compiler: GraphCompiler, words: Network | None, lm: PathLike | None) -> Files:
    at_ends = compiler.pauses_at_ends if words is None else compiler.pauses_between
    if lm is not None:
        words = bigram_network(*read_language_model(compiler, lm), compiler.bounded([]))
    else:
        admit_words(compiler, words)
    pauses = Pauses(compiler.pauses_between, at_ends, compiler.crosses_words)
    words = words or compiler.loop_network()
    network = made_explicit(words, compiler.lm_scale, compiler.penalty, pauses)
    known = {PAUSE_WORD: [Pronunciation((SILENCE,), "")]} | compiler.lexicon.words
    lexicon = Lexicon({word: known[word] for word in network.vocabulary})
    files: Files = {"dict": dictionary_lines(lexicon), "wdnet": slf_lines(network)}
    return files | ({"hvite.cfg": [_CROSS_WORD]} if compiler.crosses_words else {})


def _front_end_files(front_end: FrontEnd) -> Files:
    if front_end.origin is not Origin.AUDIO:
        return {}
    lacking = beyond_htk(front_end.config) + [each.method for each in front_end.transforms]
    if not lacking:
        return {"hcopy.cfg": hcopy_lines(front_end.config)}
    log.warning(
        "HCopy cannot make this model's features, for it lacks %s. Write them with hmmkit hcopy "
        "--format htk, which refuses any that have variances.",
        listing(lacking),
    )
    return {}
