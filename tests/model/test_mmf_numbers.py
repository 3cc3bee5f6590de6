import pytest

from hmmkit.base.errors import HmmkitError
from hmmkit.model.model_file import load_model

GAUSSIAN = "<MIXTURE> {} 0.5\n<MEAN> 2\n 1.5e-01 {}\n<VARIANCE> 2\n 1 2\n<GCONST> 4.4\n"
MODEL = """~o <VECSIZE> 2 <USER>
~h "a" <BEGINHMM> <NUMSTATES> 3 <STATE> 2 <NUMMIXES> 2
{}<TRANSP> 3
0 1 0 0 0.5 {} 0 0 0
<ENDHMM>
"""


def load(folder, mean="-3", exit="0.5"):
    text = MODEL.format(GAUSSIAN.format(2, "7") + GAUSSIAN.format(1, mean), exit)
    (folder / "mmf").write_text(text)
    return load_model(folder / "mmf")


def test_gaussians_take_the_places_that_their_numbers_say(tmp_path):
    assert load(tmp_path).mixtures.means.tolist() == [[0.15, -3], [0.15, 7]]


@pytest.mark.parametrize("word", ["", "-", ".", "1e", "1.2.3", "1,5", "nan", "<MEAN>"])
@pytest.mark.parametrize(("place", "line"), [("mean", 11), ("exit", 16)])
def test_what_is_no_number_is_refused(tmp_path, word, place, line):
    with pytest.raises(HmmkitError, match=rf"mmf\D+{line}: expected \d finite numbers"):
        load(tmp_path, **{place: word})
