"""The options of hresults."""

from dataclasses import field

from hmmkit.base.errors import option, require
from hmmkit.base.options import Options, Printed, SpeakerOptions, optional, required
from hmmkit.base.paths import Paths, as_paths
from hmmkit.labels.options import Renaming

_STYLES = {
    "report": "",
    "nist": "Print a table in NIST's style.",
    "json": "Print the counts as JSON.",
    "tsv": "Print a tab-separated table.",
}


class Comparing(Options, heading="What counts as an error"):
    ignore_case: bool = optional("Always ignore case and punctuation.", False)
    exact: bool = optional("Count case and punctuation as errors.", False)
    characters: bool = optional("Score characters in place of words.", False)
    optional_words: bool = optional("Count a missing (WORD) as correct.", False)
    nist: bool = optional("Align with the costs of NIST's sclite.", False)


class Reporting(Options, heading="Report"):
    style: str = optional("Of the report.", "report", choices=_STYLES)
    wide: bool = optional("Add %Corr and string error to the tab-separated table.", False)
    transcripts: bool = optional("Show the utterances that have errors.", False)
    confusions: bool = optional("Show the confusion matrix.", False)
    errors: int = optional("Show the N commonest errors of each kind.", 0, least=0, metavar="N")

    def check(self) -> None:
        tsv, json = option("style", "tsv"), option("style", "json")
        if self.style == "tsv":
            self.refuse(
                f"{tsv} has no room for it. Use {json}", "transcripts", "confusions", "errors"
            )
        else:
            self.refuse(f"it goes with {tsv}", "wide")


class Hresults(Printed, Comparing, Renaming, Reporting, SpeakerOptions):
    """Score results against the reference. Several files give one table."""

    results: Paths = field(kw_only=False)
    labels: Paths = required(
        "What was said: labels in any format, or a folder; repeatable.", is_repeatable=True
    )
    missing: str | None = optional(
        "Score all of the reference, or only what every result has.",
        usual="the test set",
        choices=("deleted", "ignored"),
    )
    compare: bool = optional("Test each system's difference from the first.", False)

    def check(self) -> None:
        least = 1 + self.compare
        require(len(as_paths(self.results)) >= least, f"Name at least {least} result files.")
        require(bool(self.labels), f"Give the reference with {option('labels')}.")

    def warn(self) -> None:
        if self.style == "tsv" and not self.compare:
            reason = f"{option('style', 'json')} has speakers, and {option('style', 'tsv')} none"
            self.report_unused(reason, "speaker_mask", "speakers")
