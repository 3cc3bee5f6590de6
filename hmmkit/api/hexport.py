from hmmkit.api.htk_export import network_files, write_files
from hmmkit.api.kinds import load_engine
from hmmkit.base.errors import UsageError, refuse_options, report_unused, require
from hmmkit.base.output import check_folder
from hmmkit.base.paths import Paths, as_paths
from hmmkit.base.text import PathLike
from hmmkit.language.options import Language, Vocabulary


def hexport(
    *,
    out: PathLike,
    model: Paths = (),
    hmm_list: PathLike | None = None,
    dictionary: Paths | None = None,
    network: PathLike | None = None,
    grammar: PathLike | None = None,
    lm: PathLike | None = None,
    penalty: float | None = None,
    lm_scale: float | None = None,
    silence: bool = True,
    binary: bool = False,
) -> None:
    """Writes into the folder `out` the files with which HTK's tools do as `hvite_unc` would.

    They are hmmdefs (`binary` or text), hmmlist, dict, the network wdnet and, where they apply,
    hcopy.cfg and hvite.cfg. The network holds the silence, the `penalty` and the `lm_scale`.
    Without `model`, only `grammar` or `network` is written, as wdnet.
    """
    dictionary = as_paths(dictionary) or None
    language, model_paths = Language(network, grammar, lm, penalty, lm_scale), as_paths(model)
    require(len(language.files) <= 1, "Give only one of -w, --grammar and --lm.")
    if model_paths:
        engine = load_engine(model_paths, hmm_list)
        files = engine.htk_files(Vocabulary(dictionary, silence), language, binary)
    else:
        needs_model = {"--dict": dictionary, "--lm": lm, "--hmm-list": hmm_list, "-B": binary}
        refuse_options("it needs a model, with -H", needs_model)
        report_unused("without -H no silence is added", {"--no-silence": not silence})
        if (words := language.read_network()) is None:
            raise UsageError("Give a model with -H, or --grammar.")
        files = network_files(words, language)
    check_folder(out, files, [model_paths, hmm_list, dictionary, language.files])
    write_files(out, files)
