"""A speech toolkit in the style of HTK, whose features can say how far to trust them.

The names in `__all__` are the public interface. Subpackages are internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from hmmkit.errors import HmmkitError
from hmmkit.version import __version__ as __version__

_ON_ARRAYS = {
    "Features": "api.features",
    "Model": "api.model",
    "Recogniser": "api.recogniser",
    "Score": "evaluation.counts",
    "TimedLabel": "api.labels",
    "count_errors": "api.labels",
    "text_encoding": "files.text",
}

if TYPE_CHECKING:
    from hmmkit.api.features import Features
    from hmmkit.api.labels import TimedLabel, count_errors
    from hmmkit.api.model import Model
    from hmmkit.api.recogniser import Recogniser
    from hmmkit.commands.halign import halign
    from hmmkit.commands.hcopy import hcopy
    from hmmkit.commands.hdict import hdict
    from hmmkit.commands.hexport import hexport
    from hmmkit.commands.hinit import hinit
    from hmmkit.commands.hled import hled
    from hmmkit.commands.hlist import hlist
    from hmmkit.commands.hlstats import hlstats
    from hmmkit.commands.hplot import hplot
    from hmmkit.commands.hrest_unc import hrest_unc
    from hmmkit.commands.hresults import hresults
    from hmmkit.commands.htie import htie
    from hmmkit.commands.htransform import htransform
    from hmmkit.commands.hvite_unc import hvite_unc
    from hmmkit.commands.hvowels import hvowels
    from hmmkit.evaluation.counts import Score
    from hmmkit.files.text import text_encoding
else:

    def __getattr__(name: str) -> object:
        # Loaded on first use, so that printing help does not import NumPy.
        if name not in __all__:
            raise AttributeError(f"module 'hmmkit' has no attribute {name!r}")
        module = _ON_ARRAYS.get(name, f"commands.{name}")
        return getattr(import_module(f"hmmkit.{module}"), name)

    def __dir__() -> list[str]:
        return sorted({*__all__, *globals()})


__all__ = [
    "Features",
    "HmmkitError",
    "Model",
    "Recogniser",
    "Score",
    "TimedLabel",
    "count_errors",
    "halign",
    "hcopy",
    "hdict",
    "hexport",
    "hinit",
    "hled",
    "hlist",
    "hlstats",
    "hplot",
    "hrest_unc",
    "hresults",
    "htie",
    "htransform",
    "hvite_unc",
    "hvowels",
    "text_encoding",
]
