"""A speech toolkit in the style of HTK, whose features can say how far to trust them.

The names in `__all__` are the public interface. Subpackages are internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from hmmkit.base.errors import HmmkitError as HmmkitError
from hmmkit.base.version import __version__ as __version__

_HOMES = {
    "api.alignment": "halign hvowels",
    "api.coding": "hcopy",
    "api.discriminative": "hmmirest",
    "api.lattices": "Lattice hlattice",
    "api.hlist": "hlist",
    "api.features": "Features",
    "api.hexport": "hexport",
    "api.words": "TimedLabel count_errors",
    "api.scoring": "hresults",
    "api.listener": "Listener",
    "api.model": "Model",
    "api.recogniser": "Recogniser",
    "api.hplot": "hplot",
    "api.recognition": "hvite_unc",
    "api.texts": "hdict hled hlstats",
    "api.training": "hinit hrest_unc htie htransform",
    "base.text": "text_encoding",
    "score.counts": "Score",
}
__all__ = ["HmmkitError", *" ".join(_HOMES.values()).split()]

if TYPE_CHECKING:
    from hmmkit.api.alignment import halign as halign
    from hmmkit.api.alignment import hvowels as hvowels
    from hmmkit.api.coding import hcopy as hcopy
    from hmmkit.api.discriminative import hmmirest as hmmirest
    from hmmkit.api.features import Features as Features
    from hmmkit.api.hexport import hexport as hexport
    from hmmkit.api.hlist import hlist as hlist
    from hmmkit.api.hplot import hplot as hplot
    from hmmkit.api.lattices import Lattice as Lattice
    from hmmkit.api.lattices import hlattice as hlattice
    from hmmkit.api.listener import Listener as Listener
    from hmmkit.api.model import Model as Model
    from hmmkit.api.recogniser import Recogniser as Recogniser
    from hmmkit.api.recognition import hvite_unc as hvite_unc
    from hmmkit.api.scoring import hresults as hresults
    from hmmkit.api.texts import hdict as hdict
    from hmmkit.api.texts import hled as hled
    from hmmkit.api.texts import hlstats as hlstats
    from hmmkit.api.training import hinit as hinit
    from hmmkit.api.training import hrest_unc as hrest_unc
    from hmmkit.api.training import htie as htie
    from hmmkit.api.training import htransform as htransform
    from hmmkit.api.words import TimedLabel as TimedLabel
    from hmmkit.api.words import count_errors as count_errors
    from hmmkit.base.text import text_encoding as text_encoding
    from hmmkit.score.counts import Score as Score
else:

    def __getattr__(name: str) -> object:
        # Loaded on first use, so that printing help does not import NumPy.
        for module, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(f"hmmkit.{module}"), name)
        raise AttributeError(f"module 'hmmkit' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*__all__, *globals()})
