"""Goes once its users have moved to `Expander.chain`."""

from hmmkit.decode.expand import Expander

ChainCompiler = Expander
