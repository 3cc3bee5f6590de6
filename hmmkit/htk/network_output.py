"""Writes the network that HParse or HBuild has made."""

from hmmkit.htk.arguments import Option
from hmmkit.htk.call import Call
from hmmkit.htk.names import word_speller, write_lines
from hmmkit.language.network import Network
from hmmkit.language.slf import slf_lines

BINARY = Option("", "Accepted; the network is written as text, which HVite reads too")
_DECIMALS = 2  # as in HTK, whose results depend on this rounding


def write_network(call: Call, path: str, network: Network, has_weights: bool) -> None:
    decimals = _DECIMALS if has_weights else None
    write_lines(path, slf_lines(network, word_speller(call.config), decimals), end="")
