"""Moved to model_file."""

from hmmkit.model.model_file import load_continuous
from hmmkit.model.model_file import save_model as save_continuous

__all__ = ["load_continuous", "save_continuous"]
