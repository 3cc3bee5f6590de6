"""The only place that asks which kind a model is."""

from hmmkit.acoustic.model_file import load_model
from hmmkit.engine.discrete import DiscreteEngine
from hmmkit.engine.engine import Engine
from hmmkit.errors import refuse_options, require
from hmmkit.files import hdf5
from hmmkit.files.paths import Paths, as_paths
from hmmkit.files.text import PathLike
from hmmkit.pretrained import built_in_model, with_built_in_file

# The continuous-state engine is imported only for its own models, so others start sooner.


def engine_of_kind(kind: str) -> type[Engine]:
    require(kind in ("discrete", "cs"), "--kind must be discrete or cs.")
    if kind == "discrete":
        return DiscreteEngine
    from hmmkit.engine.continuous import ContinuousEngine

    return ContinuousEngine


def load_engine(paths: Paths, hmm_list: PathLike | None = None) -> Engine:
    """From one of the project's files, HTK's files, or the name of a built-in model."""
    names = as_paths(paths)
    files = with_built_in_file(names)
    kind, settings = hdf5.kind_and_settings(files[0])
    if kind == hdf5.CONTINUOUS_MODEL:
        from hmmkit.continuous.model_file import load_continuous
        from hmmkit.engine.continuous import NOT_FOR_THIS_KIND, ContinuousEngine

        require(len(files) == 1, "An hmmkit model is complete in one file. Give -H once.")
        refuse_options(NOT_FOR_THIS_KIND, {"--hmm-list": hmm_list})
        return ContinuousEngine(load_continuous(files[0]), settings)
    return DiscreteEngine(load_model(files, hmm_list), settings, built_in_model(names[0]))
