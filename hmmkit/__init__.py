"""A speech toolkit in the style of HTK, whose features can say how far to trust them.

The names in `__all__` are the public interface. Subpackages are internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from hmmkit.base.errors import HmmkitError
from hmmkit.base.version import __version__ as __version__

_HOMES = {
    "api.alignment": "halign hvowels",
    "api.coding": "hcopy",
    "api.hlist": "hlist",
    "api.features": "Features",
    "api.hexport": "hexport",
    "api.words": "TimedLabel count_errors",
    "api.scoring": "hresults",
    "api.model": "Model Recogniser",
    "api.hplot": "hplot",
    "api.recognition": "hvite_unc",
    "api.texts": "hdict hled hlstats",
    "api.training": "hinit hrest_unc htie htransform",
    "base.text": "text_encoding",
    "score.counts": "Score",
}

if TYPE_CHECKING:
    from hmmkit.api.alignment import halign, hvowels
    from hmmkit.api.coding import hcopy
    from hmmkit.api.features import Features
    from hmmkit.api.hexport import hexport
    from hmmkit.api.hlist import hlist
    from hmmkit.api.hplot import hplot
    from hmmkit.api.model import Model, Recogniser
    from hmmkit.api.recognition import hvite_unc
    from hmmkit.api.scoring import hresults
    from hmmkit.api.texts import hdict, hled, hlstats
    from hmmkit.api.training import hinit, hrest_unc, htie, htransform
    from hmmkit.api.words import TimedLabel, count_errors
    from hmmkit.base.text import text_encoding
    from hmmkit.score.counts import Score
else:

    def __getattr__(name: str) -> object:
        # Loaded on first use, so that printing help does not import NumPy.
        for module, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(f"hmmkit.{module}"), name)
        raise AttributeError(f"module 'hmmkit' has no attribute {name!r}")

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
