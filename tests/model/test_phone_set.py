from dataclasses import replace

import h5py
import numpy as np
import pytest
from builders import random_model

from hmmkit.base.errors import HmmkitError
from hmmkit.labels.phones import PhoneSet, join_context, split_context
from hmmkit.model.model_file import load_model, save_model, shipped_model


@pytest.mark.parametrize(
    "parts", [("a", "b", "c"), ("a", "b", ""), ("", "b", "c"), ("", "b", ""), ("t", "ax-h", "s")]
)
def test_contexts_are_read_as_they_are_spelt(parts):
    assert split_context(join_context(*parts)) == parts


def test_a_sign_with_nothing_beside_it_is_a_context_only_to_htk():
    names = ["th-", "-ing", "+noise+"]
    assert [split_context(name) for name in names] == [("", name, "") for name in names]
    assert [split_context(name, as_htk=True)[1] for name in names] == ["", "ing", "+noise"]


def test_a_model_that_does_not_say_gets_its_phones_from_its_names():
    names = ["sp", "h#", "SIL", "+cough+", "spn", "ax-h", "y-AH0+t", "AH1", "y", "y+t", "t"]
    phones = PhoneSet().for_models(names)
    assert phones.silence == ("SIL", "h#", "sp")
    assert phones.noise == ("+cough+", "spn")
    assert phones.ipa == {"AH0": "ə", "AH1": "ʌ", "ax-h": "ə̥", "t": "t", "y": "j"}
    assert set(phones.symbols) == {*phones.silence, *phones.noise, *phones.ipa}
    assert phones.language is None


def test_other_alphabets_are_not_taken_for_the_arpabet():
    assert PhoneSet().for_models(["y", "ʃ", "sil"]).ipa == {"y": "y", "ʃ": "ʃ"}
    assert PhoneSet().for_models(["y", "t", "k", "s", "a", "sil"]).ipa == {}


def test_the_file_keeps_what_the_names_do_not_tell(tmp_path):
    stored = PhoneSet(("a", "gone", "hush", "pau"), ("hush",), ("gone",), {"a": "æ"}, "english")
    model = random_model(np.random.default_rng(0), ["a", "hush", "pau", "sp"])
    save_model(path := tmp_path / "model.h5", replace(model, stored_phones=stored), {})
    expected = PhoneSet(("a", "hush", "pau", "sp"), ("hush", "sp"), (), {"a": "æ"}, "english")
    assert load_model(path).phone_set == expected
    with h5py.File(path, "r+") as file:
        file["phone_set"].attrs["context"] = "p/l_r"
    with pytest.raises(HmmkitError, match="contexts are spelt p/l_r"):
        load_model(path)


def test_of_the_built_in_models_only_english_names_a_language():
    english, digits = (load_model(shipped_model(x).model).phone_set for x in ("english", "digits"))
    assert (english.language, english.silence, len(english.ipa)) == ("english", ("sil",), 39)
    assert (digits.language, digits.ipa) == (None, {})
