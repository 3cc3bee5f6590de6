"""Which reports, tables and details are given for some scored systems."""

from collections.abc import Iterator, Sequence

from hmmkit.base.text import PathLike
from hmmkit.score import report
from hmmkit.score.options import Reporting
from hmmkit.score.systems import System


class Printout(Reporting):
    def lines(self, systems: Sequence[System], references: Sequence[PathLike]) -> list[str]:
        scores = [system.score for system in systems]
        if self.style == "tsv":
            return [report.tsv(scores, self.wide)]
        if self.style == "json":
            return [report.as_json(scores, list(map(self._json_details, systems)))]
        is_detailed = self.transcripts or self.confusions or self.errors
        by_speaker = bool(scores[0].speakers) and scores[0].comparison is None
        lines: list[str] = []
        if len(systems) == 1 or is_detailed or by_speaker or self.style == "nist":
            for system in systems:
                lines += self._report(system, " ".join(map(str, references)))
        return lines if len(systems) == 1 else [*lines, *report.table(scores)]

    def _report(self, system: System, reference: str) -> Iterator[str]:
        for name, alignment in system.alignments.items() if self.transcripts else ():
            if any(alignment.counts[1:]):
                yield from report.aligned_transcript(f"{name}.lab", f"{name}.rec", alignment)
        details: list[str] = []
        if self.confusions:
            details += report.confusion_matrix(system.confusions)
        if self.errors:
            details += report.commonest_lines(system.confusions, self.errors)
        score = system.score
        style = report.NistStyle() if self.style == "nist" else report.HtkStyle()
        rates = [] if self.style == "nist" else [report.rates(score)]
        yield from style.title(reference, [str(system.path)])
        yield from style.totals(
            score, score.speakers, [*rates, *report.unscored([score]), *details]
        )

    def _json_details(self, system: System) -> dict[str, object]:
        details: dict[str, object] = {}
        if self.transcripts:
            aligned = system.alignments.items()
            details["transcripts"] = {name: list(alignment.pairs()) for name, alignment in aligned}
        if self.confusions:
            details["confusions"] = [
                [*pair, count] for pair, count in system.confusions.most_common()
            ]
        if self.errors:
            details["errors"] = report.commonest_errors(system.confusions, self.errors)
        return details
