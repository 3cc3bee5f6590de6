"""The denoiser's network in PyTorch, and the three things that training asks of it."""

from dataclasses import replace
from functools import cache

import numpy as np
import torch
from mixtures import Batch, Mixer
from residual import ResidualNetwork
from states import States
from torch import Tensor

from hmmkit.features.differences import differences
from hmmkit.sound.analysis import cosine_basis
from hmmkit.sound.denoiser import (
    ANALYSIS,
    CEPSTRA,
    CHANNELS,
    COLUMNS,
    FAINTEST_SPEECH,
    FLOOR,
    GAIN_UNIT,
    LARGEST_OUTPUT,
    LOG_VARIANCE_OFFSETS,
    REACHES,
)
from hmmkit.sound.kind import Kind

KIND = Kind.parse("MFCC_0_D_A")
assert KIND is not None
FEATURES = replace(ANALYSIS, targetkind=KIND)
COSINES = torch.tensor(cosine_basis(FEATURES), dtype=torch.float32)
OFFSETS = torch.from_numpy(LOG_VARIANCE_OFFSETS)
INPUTS = ANALYSIS.fft_size // 2 + 1 + 2 * ANALYSIS.channels
LOSS_WEIGHTS = {"fit": 0.3, "calibration": 0.5, "confusion": 1.0}
SCORED_FRAMES = 500  # of each batch
SOFTENING = 0.5  # of scores, so that a frame teaches of more than its best Gaussian


def new_network() -> ResidualNetwork:
    outputs = ANALYSIS.channels + 3 * COLUMNS
    network = ResidualNetwork((INPUTS, 256, 128), 160, REACHES, pools=2, outputs=outputs)
    network.head.weight.data *= 0.1
    return network


def clean_states(mixer: Mixer, batches: int) -> States:
    clean = (torch.from_numpy(mixer.batch().clean) for _ in range(batches))
    return States.fitted(torch.cat([cepstra_of(columns_of(each)) for each in clean]))


@cache
def difference_matrix(frames: int) -> Tensor:
    """(3 * frames, frames): gives each frame's static, delta and acceleration."""
    orders = [np.eye(frames), *differences(np.eye(frames), FEATURES)]
    return torch.tensor(np.stack(orders, axis=1).reshape(-1, frames), dtype=torch.float32)


def columns_of(log_channels: Tensor) -> Tensor:
    """(excerpts, frames, 3, COLUMNS), with the cepstra less their means."""
    cepstra, energy = log_channels @ COSINES, log_channels.logsumexp(dim=2, keepdim=True)
    statics = torch.cat([log_channels, cepstra - cepstra.mean(dim=1, keepdim=True), energy], dim=2)
    return torch.unflatten(difference_matrix(statics.shape[1]) @ statics, 1, (-1, 3))


def cepstra_of(columns: Tensor) -> Tensor:
    return columns[..., CEPSTRA].reshape(-1, 39)


def losses(network: ResidualNetwork, batch: Batch, states: States) -> Tensor:
    """In the order of LOSS_WEIGHTS."""
    inputs, channels, pools, clean = map(torch.from_numpy, batch)
    outputs = network.run(inputs, pools).clamp(max=LARGEST_OUTPUT)
    speech = torch.exp(GAIN_UNIT * outputs[..., CHANNELS]) * channels
    loudest = speech.mean(dim=2, keepdim=True).amax(dim=1, keepdim=True)
    found = columns_of(torch.log(speech / (loudest + FAINTEST_SPEECH) + FLOOR))
    log_variances = torch.unflatten(outputs[..., ANALYSIS.channels :], 2, (3, COLUMNS)) + OFFSETS
    variances, truth = log_variances.exp(), columns_of(clean)
    squares = (found - truth) ** 2

    # An error counts as much as it would disturb a state's score.
    held = variances.detach()
    usual = states.log_weights.softmax(dim=0) @ states.variances
    of_channels = squares[:, :, 0, CHANNELS] / (1 + held[:, :, 0, CHANNELS])
    fit = (cepstra_of(squares) / (usual + cepstra_of(held))).mean() + 0.2 * of_channels.mean()

    # Student's t of five degrees, because rare gross errors would inflate a Gaussian's variance.
    ratios = (squares.detach() + 0.002 * OFFSETS.exp()) / variances
    calibration = (3 * torch.log1p(ratios / 3) + log_variances / 2).mean()

    # Scored with its variances, the estimate should favour the states that the clean frame does.
    is_spoken = clean.amax(dim=2).flatten() > np.log(10 * FLOOR)
    some = torch.multinomial(1 + 1.5 * is_spoken, SCORED_FRAMES)
    wanted = (SOFTENING * states.scores(cepstra_of(truth)[some])).log_softmax(dim=1)
    scores = states.uncertain_scores(cepstra_of(found)[some], cepstra_of(variances)[some])
    confusion = (wanted.exp() * (wanted - (SOFTENING * scores).log_softmax(dim=1))).sum(dim=1)
    return torch.stack([fit, calibration, confusion.mean()])
