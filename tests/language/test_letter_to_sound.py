import runpy
import zlib

import numpy as np
import pytest
from conftest import ROOT
from scipy.special import expit, log_softmax

from hmmkit import count_errors
from hmmkit.base.defaults import PRETRAINED
from hmmkit.language.english_words import cmudict_entries, listed
from hmmkit.language.letter_to_sound import SpellingNetwork, SpellingNgrams, shipped_model

RECIPE = ROOT / "recipes/pretrained/letter-to-sound"


def test_errors_on_a_sample_of_words_that_were_held_out():
    split = runpy.run_path(str(RECIPE / "split.py"))
    words = [word for word, _ in list(cmudict_entries())[::25] if word.isalpha()]
    parts = (split["PARTS"][zlib.crc32(split["family"](x).encode()) % 20] for x in words)
    words = [word for word, part in zip(words, parts, strict=True) if part == "dev"]
    guesses = [shipped_model().guess(word) for word in words]
    firsts = [listed(word)[0] for word in words]
    said = [[[x[:2] for x in way] for way in side] for side in (firsts, guesses)]
    assert len(words) > 200 and count_errors(*said).err < 9  # only the first variant counts here
    assert np.mean([sum(x.endswith("1") for x in way) == 1 for way in guesses]) > 0.95


def test_the_vowels_between_h_and_d():
    words = ["heed", "hid", "hayed", "head", "had", "hod", "hawed", "hoed", "hood", "hud", "heard"]
    vowels = ["IY", "IH", "EY", "EH", "AE", "AA", "AO", "OW", "UH", "AH", "ER"]
    assert list(map(shipped_model().guess, words)) == [("HH", f"{x}1", "D") for x in vowels]


@pytest.mark.network
def test_the_network_computes_what_pytorch_does(monkeypatch):
    import torch

    for folder in RECIPE, ROOT / "recipes/pretrained/common":
        monkeypatch.syspath_prepend(folder)
    ours = SpellingNetwork(path := PRETRAINED / "spelling-network.npz")
    theirs = runpy.run_path(str(RECIPE / "network.py"))["Network"](*ours.allowed.shape)
    with np.load(path) as arrays:
        theirs.load_state_dict({x: torch.tensor(arrays[x]) for x in arrays.files if "." in x})
    letters, sounds = [3, 9, 1, 20], [5, 0, 17, 2]
    scores = theirs(torch.tensor(letters)[:, None], torch.tensor(sounds)[:, None])[:, 0].detach()
    memory = ours.start()
    steps = zip(letters, ours.read(letters), [-1, *sounds], scores, strict=False)
    for letter, read, before, own in steps:
        costs, memory = ours.costs(letter, read, np.array([before]), memory)
        np.testing.assert_allclose(costs[0], -own[ours.allowed[letter]].log_softmax(0), atol=1e-3)


def test_the_ngrams_probabilities_sum_to_one():
    ngrams = SpellingNgrams(PRETRAINED / "spelling-ngrams.npz")
    contexts = ngrams.start()
    for letter in "noita":
        total = sum(np.exp(-ngrams.costs(x, contexts)[0]).sum() for x in ngrams.choices)
        assert total == pytest.approx(1, abs=0.12)  # costs are rounded
        costs, following = ngrams.costs(letter, contexts)
        contexts = following[:, :, costs.argmin()]


def test_the_network_is_three_plain_lstm_layers():
    network = SpellingNetwork(path := PRETRAINED / "spelling-network.npz")
    with np.load(path) as arrays:
        weights = {name: np.float64(arrays[name]) for name in arrays.files if "." in name}

    def lstm(name, inputs):
        w_in, w_back, *biases = (
            weights[name % x] for x in ("weight_ih", "weight_hh", "bias_ih", "bias_hh")
        )
        outputs, cell = [np.zeros(w_back.shape[1])], 0
        for row in inputs:
            taken, kept, new, shown = np.split(w_in @ row + w_back @ outputs[-1] + sum(biases), 4)
            cell = expit(kept) * cell + expit(taken) * np.tanh(new)
            outputs.append(expit(shown) * np.tanh(cell))
        return np.array(outputs[1:])

    letters, before, memory = [3, 9, 1, 20], [-1, 5, 0, 17], network.start()
    read = weights["letters.weight"][letters]
    for name in "reader.%s_l0", "reader.%s_l1":
        read = np.hstack([lstm(name, read), lstm(f"{name}_reverse", read[::-1])[::-1]])
    spoken = lstm("speaker.%s_l0", np.hstack([read, weights["sounds.weight"][before]]))
    scores = np.hstack([read, spoken]) @ weights["head.weight"].T + weights["head.bias"]
    for letter, seen, sound, row in zip(
        letters, network.read(letters), before, scores, strict=True
    ):
        costs, memory = network.costs(letter, seen, np.array([sound]), memory)
        np.testing.assert_allclose(costs[0], -log_softmax(row[network.allowed[letter]]), atol=1e-3)


def test_letters_that_are_often_silent_still_get_a_phone_when_alone():
    assert all(map(shipped_model().guess, ["e", "h", "gh", "ue"]))
