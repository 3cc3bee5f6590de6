"""The largest input that is accepted. docs/reference/faults.md sets each beside real use."""

FILE_BYTES = 1 << 30  # of a file that is read whole: text, an HTK file, an array
PIPE_BYTES = 1 << 32  # of a recording that comes through a pipe
SAMPLES = 1 << 31  # of one recording or segment, over all its channels
SAMPLE_RATES = (1000, 768_000)
SECONDS = 10**11  # a time in a label, segment or table; in 100 ns it still fits in 64 bits
PERIODS = (1, 10**15)  # between frames, in 100 ns
OVERRUN_SECONDS = 0.5  # as in Kaldi, a segment or phrase may end so far past its recording
FLAT_START_FRAMES = 12_000  # of an utterance or phrase that an untrained model must align
SUMMED_CELLS = 1 << 28  # frames times a network's nodes, or a model's states, for posteriors
SCORED_CELLS = 1 << 30  # frames times a graph's states, where a search needs all their scores
SUMMED_PAIRS = 1_000_000  # a language model's states times its words, for posteriors
ACTIVE_STATES = 5_000_000  # of a search with a language model: about a gigabyte
VALUE = 1e18  # of a feature, so that its square fits in single precision
SAMPLED_FRAMES = 10**7  # that one transcript may draw from a model
PLAIN_STATES = 4096  # as many as its kernel can number
ID_LENGTH = 1000
GRAMMAR_NESTING = 100
GRAMMAR_WORDS = 1_000_000
HDF5_OBJECTS = 10_000
HDF5_EXPANSION = 1100  # bytes of data for each byte of the file; gzip cannot reach it
LATTICE_LINKS = 10_000_000  # of one utterance, before it is pruned
