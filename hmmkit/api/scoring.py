"""The command that scores results. It starts without NumPy where it can."""

import logging

from hmmkit.base.options import command
from hmmkit.base.output import check_output, text_output
from hmmkit.base.paths import as_paths
from hmmkit.corpus.speakers import Speakers
from hmmkit.labels.editing import report_renaming
from hmmkit.labels.phones import renaming
from hmmkit.score.counts import Score
from hmmkit.score.matching import Matching, chained
from hmmkit.score.options import Comparing, Hresults
from hmmkit.score.report import about_the_test
from hmmkit.score.systems import Printout, Results

log = logging.getLogger(__name__)


@command(Hresults)
def hresults(options: Hresults) -> list[Score]:
    """Returns one score for each file or folder of `results`."""
    references, pairs = as_paths(options.labels), list(options.equivalences)
    matching = Matching(
        renaming(options.fold, chained(pairs)), **options.values(*Comparing.__dataclass_fields__)
    )
    found = Results.read(as_paths(options.results), references)
    check_output(options.out, [options.files, found.files])
    systems = found.scored(matching, Speakers.of(options), options.compare, options.missing)
    if options.fold or pairs:
        used = systems[0].matching
        report_renaming(found.names(used), options.fold, pairs, used.spelt)
    test = systems[0].score.comparison
    if test and test.too_few_speakers and (options.out or options.style in ("json", "tsv")):
        log.warning("%s", about_the_test(test))
    with text_output(options.out) as stream:
        print(*Printout.of(options).lines(systems, references), sep="\n", file=stream)
    return [system.score for system in systems]
