"""A speech toolkit in the style of HTK, whose features can say how far to trust them.

The names in `__all__` are the public interface. Subpackages are internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from hmmkit.base.errors import HmmkitError
from hmmkit.base.version import __version__ as __version__

_ON_ARRAYS = {
    "Features": "api.features",
    "Model": "api.model",
    "Recogniser": "api.recogniser",
    "Score": "score.counts",
    "TimedLabel": "api.labels",
    "count_errors": "api.labels",
    "text_encoding": "base.text",
}

if TYPE_CHECKING:
    from hmmkit.api.features import Features
    from hmmkit.api.halign import halign
    from hmmkit.api.hcopy import hcopy
    from hmmkit.api.hdict import hdict
    from hmmkit.api.hexport import hexport
    from hmmkit.api.hinit import hinit
    from hmmkit.api.hled import hled
    from hmmkit.api.hlist import hlist
    from hmmkit.api.hlstats import hlstats
    from hmmkit.api.hplot import hplot
    from hmmkit.api.hrest_unc import hrest_unc
    from hmmkit.api.hresults import hresults
    from hmmkit.api.htie import htie
    from hmmkit.api.htransform import htransform
    from hmmkit.api.hvite_unc import hvite_unc
    from hmmkit.api.hvowels import hvowels
    from hmmkit.api.labels import TimedLabel, count_errors
    from hmmkit.api.model import Model
    from hmmkit.api.recogniser import Recogniser
    from hmmkit.base.text import text_encoding
    from hmmkit.score.counts import Score
else:

    def __getattr__(name: str) -> object:
        # Loaded on first use, so that printing help does not import NumPy.
        if name not in __all__:
            raise AttributeError(f"module 'hmmkit' has no attribute {name!r}")
        module = _ON_ARRAYS.get(name, f"api.{name}")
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
