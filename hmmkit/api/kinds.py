"""The only place that asks which kind a model is."""

from hmmkit.api.discrete_engine import DiscreteEngine
from hmmkit.api.engine import Engine
from hmmkit.base import hdf5
from hmmkit.base.errors import option, refuse_options, require
from hmmkit.base.paths import Paths, as_paths
from hmmkit.base.text import PathLike
from hmmkit.model.built_in import built_in_model, with_built_in_file
from hmmkit.model.model_file import load_model

# The continuous-state engine is imported only for its own models, so others start sooner.


def engine_of_kind(kind: str) -> type[Engine]:
    if kind == "discrete":
        return DiscreteEngine
    from hmmkit.api.continuous_engine import ContinuousEngine

    return ContinuousEngine


def load_engine(paths: Paths, hmm_list: PathLike | None = None) -> Engine:
    """From one of the project's files, HTK's files, or the name of a built-in model."""
    names = as_paths(paths)
    files = with_built_in_file(names)
    kind, settings = hdf5.kind_and_settings(files[0])
    if kind == hdf5.CONTINUOUS_MODEL:
        from hmmkit.api.continuous_engine import NOT_FOR_THIS_KIND, ContinuousEngine
        from hmmkit.model.model_file import load_continuous

        require(
            len(files) == 1,
            f"An hmmkit model is complete in one file. Give {option('model')} once.",
        )
        refuse_options(NOT_FOR_THIS_KIND, {option("hmm_list"): hmm_list})
        return ContinuousEngine(load_continuous(files[0]), settings)
    return DiscreteEngine(load_model(files, hmm_list), settings, built_in_model(names[0]))
