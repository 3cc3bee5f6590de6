"""Defaults that are settled where the work is done, and that help or other packages quote."""

from pathlib import Path

PRETRAINED = Path(__file__).parent.with_name("pretrained")  # models, weights and their NOTICE
VARIANCE_FLOOR = 0.01
ITERATIONS = 6
PLAIN_ITERATIONS = 100
PLAIN_GAIN = 1e-6  # in log likelihood for each frame, at which the passes of a plain HMM stop
METHOD = "2"
TRAINING_BEAM = 1000.0
LONG_UTTERANCE_BEAM = 1000.0  # 500 lost its way for a minute of an hour-long alignment
MIN_FRAMES = 10.0
EPOCHS = 20
HIDDEN = (512,)
CONVOLUTIONAL_HIDDEN = (256,) * 5
# The context that is spliced, and the dimensions.
TRANSFORM_SHAPES = {"pca": (4, 39), "lda": (4, 39), "bottleneck": (5, 9), "convolutional": (0, 80)}
LM_BEAM = 250.0
LM_BEAM_PER_SCALE = 16.0  # the beam must let a rare word begin
LATTICE_BEAM = 8.0  # in units of the language scale
TREE_BEAM_PER_SCALE = 12.0  # in a lexical tree, a word pays little by little
TREE_BEAM = 150.0  # at least, as a network's scores need
TREE_MAX_ACTIVE = 5000
TIMIT_RATE = 16000
CS_TRANSITION = (0, 8)
CS_BEAM = 12.0
CS_ALIGNMENT_BEAM = 100.0
CS_HYPOTHESES = 1000
CS_BRANCHES = 1
CS_NOISE_SCALE = 3.0  # of a model that does not know its own
TRIAL_PASSES = ITERATIONS  # beside a shorter run, a trial of the language scale would be slow
CS_ITERATIONS = 20
LM_MAX_ACTIVE = 10_000
# The newest editions of the networks' weights. Older ones stay, for the files that name them.
FORMANT_WEIGHTS = 1
VARIANCE_WEIGHTS = 1
DENOISER_WEIGHTS = 1
ROBUST_WEIGHTS = 1
