"""The recurrent network that scores each letter's sounds, run with NumPy alone."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hmmkit.base.arrays import Floats

Numbers = NDArray[np.intp]
Memory = Floats  # of a long short-term memory (LSTM) layer: its output and cell, by paths


class SpellingNetwork:
    """Two layers read the whole word both ways. A third follows the sounds chosen so far."""

    def __init__(self, path: Path) -> None:
        with np.load(path) as arrays:
            self.letters: list[str] = arrays["letters"].tolist()
            self.allowed: NDArray[np.bool_] = arrays["allowed"]  # (letters, sounds)
            self._weights = {x: arrays[x].astype(np.float32) for x in arrays.files if "." in x}

    def read(self, letters: list[int]) -> Floats:
        """What is known of each letter in its word."""
        values: Floats = self._weights["letters.weight"][letters]
        for layer in "l0", "l1":
            backwards = self._run(f"{layer}_reverse", values[::-1])[::-1]
            values = np.hstack([self._run(layer, values), backwards])
        return values

    def start(self) -> Memory:
        return np.zeros((2, 1, self._weights["speaker.weight_hh_l0"].shape[1]), np.float32)

    def costs(
        self, letter: int, read: Floats, before: Numbers, memory: Memory
    ) -> tuple[Floats, Memory]:
        """Of each allowed sound after each path's last one, which is -1 at the word's edge."""
        weights, seen = self._weights, np.tile(read, (len(before), 1))
        inputs = np.hstack([seen, weights["sounds.weight"][before]])
        memory = self._step("speaker", "l0", self._gates("speaker", "l0", inputs), memory)
        allowed = self.allowed[letter]
        scores = np.hstack([seen, memory[0]]) @ weights["head.weight"][allowed].T
        scores += weights["head.bias"][allowed]
        return np.logaddexp.reduce(scores, axis=1, keepdims=True) - scores, memory

    def _run(self, layer: str, inputs: Floats) -> Floats:
        memory, outputs = self.start(), []
        for gates in self._gates("reader", layer, inputs):
            memory = self._step("reader", layer, gates, memory)
            outputs.append(memory[0])
        return np.vstack(outputs)

    def _gates(self, part: str, layer: str, inputs: Floats) -> Floats:
        weights = self._weights
        bias = weights[f"{part}.bias_ih_{layer}"] + weights[f"{part}.bias_hh_{layer}"]
        gates: Floats = inputs @ weights[f"{part}.weight_ih_{layer}"].T + bias
        return gates

    def _step(self, part: str, layer: str, gates: Floats, memory: Memory) -> Memory:
        gates = gates + memory[0] @ self._weights[f"{part}.weight_hh_{layer}"].T
        gates = gates.reshape(len(gates), 4, -1).swapaxes(0, 1)
        taken, kept, _, shown = 0.5 + 0.5 * np.tanh(0.5 * gates)
        cell = kept * memory[1] + taken * np.tanh(gates[2])
        return np.array([shown * np.tanh(cell), cell])
