"""The options of the commands that make and show features."""

from hmmkit.base.options import Printed, Sourced, SpeakerOptions, optional, output
from hmmkit.base.text import PathLike
from hmmkit.base.workers import ManyMachines, Workers


class Hcopy(Sourced, SpeakerOptions, ManyMachines):
    """Make features from audio, or import your own.

    The inputs are recordings or folders of them, .npy or .npz arrays, .csv or .txt tables, HTK
    files or archives, each as PATH or ID=PATH. Without `out`, they or each line of `script` are a
    source and a target, which becomes an HTK file.
    """

    out: PathLike | None = output("Feature archive to write.")
    format: str | None = optional(
        "With htk, `out` is a folder of HTK files.", choices=("hdf5", "htk")
    )
    transform: PathLike | None = optional("Apply this transform, made by htransform.")
    segments: PathLike | None = optional("Cut out these: lines of ID RECORDING START END.")


class Hlist(Printed, Sourced, Workers):
    """Describe files, or print features."""

    csv: bool = optional("Print the features, a row for each frame.", False)
