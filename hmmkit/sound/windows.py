"""The windows that taper a frame."""

import numpy as np

from hmmkit.base.arrays import Doubles
from hmmkit.sound.config import Config, WindowType


def window(config: Config) -> Doubles:
    length = config.frame_length
    if config.window is WindowType.KAISER:
        return np.asarray(np.kaiser(length, config.windowbeta), np.float64)
    if config.window is WindowType.BLACKMAN:
        return np.asarray(np.blackman(length), np.float64)
    alpha = {WindowType.RECTANGULAR: 0, WindowType.HANN: 0.5}.get(config.window, config.windowalpha)
    return 1 - alpha - alpha * np.cos(np.linspace(0, 2 * np.pi, length))
