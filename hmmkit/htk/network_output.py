"""Writes the network that HParse or HBuild has made."""

from hmmkit.base.output import text_output
from hmmkit.htk.arguments import Option
from hmmkit.htk.call import Call
from hmmkit.htk.spelling import word_speller
from hmmkit.language.network import Network
from hmmkit.language.slf import slf_lines

BINARY = Option("", "Accepted; the network is written as text, which HVite reads too")
_DECIMALS = 2  # as in HTK, whose results depend on this rounding


def write_network(call: Call, path: str, network: Network, has_weights: bool) -> None:
    with text_output(path) as stream:
        decimals = _DECIMALS if has_weights else None
        stream.writelines(slf_lines(network, word_speller(call.config), decimals))
