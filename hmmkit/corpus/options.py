"""The options of the commands that make and show features."""

from pathlib import Path

from hmmkit.base.options import Printed, Sourced, SpeakerOptions, optional, output, repeatable
from hmmkit.base.paths import Paths, as_paths
from hmmkit.base.text import PathLike
from hmmkit.base.workers import ManyMachines, Workers


class Hcopy(Sourced, SpeakerOptions, ManyMachines):
    """Make features from audio, or import your own.

    The inputs are recordings, .npy or .npz arrays, tables, HTK files, Kaldi's ark or scp files,
    HDF5 files, or folders of them, each as PATH or ID=PATH. Without `out`, they or each line of
    `script` are a source and a target, which becomes an HTK file.
    """

    out: PathLike | None = output("Feature archive to write, or Kaldi's NAME.ark or ark:-.")
    format: str | None = optional(
        "With htk, `out` is a folder of HTK files.",
        choices=("hdf5", "htk", "kaldi"),
    )
    compress: bool = optional("Compress the values of HTK's or Kaldi's files.", False)
    variances: Paths | None = repeatable("The inputs' variances, in files of any such kind, by id.")
    confidence: bool = optional("Leave out the variances. Missing values stay so.", True)
    alternatives: bool = optional("Keep only the features' first choice.", True)
    transform: PathLike | None = optional("Apply this transform, made by htransform.")
    segments: PathLike | None = optional("Cut out these: lines of ID RECORDING START END.")

    def check(self) -> None:
        """A target that is an archive is `out`."""
        *sources, target = as_paths(self.inputs) or [""]
        if self.out is self.script is None and len(sources) == 1 and _is_archive_name(target):
            vars(self).update(inputs=tuple(sources), out=target)


def _is_archive_name(name: PathLike) -> bool:
    """Then the second of two inputs is the output. A second scp file is not."""
    return Path(name).suffix in (".h5", ".ark") or str(name).startswith(("ark:", "ark,"))


class Hlist(Printed, Sourced, Workers):
    """Describe files, or print features."""

    csv: bool = optional("Print the features, a row for each frame.", False)
    checksums: bool = optional("Print those of the inputs that made them, for sha256sum.", False)

    def check(self) -> None:
        self.require_at_most_one("csv", "checksums")
