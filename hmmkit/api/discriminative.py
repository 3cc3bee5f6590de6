"""The command that trains a model to tell transcripts from their rivals."""

from hmmkit.api.engine import Engine, report_unused_silence
from hmmkit.base.errors import HmmkitError, option
from hmmkit.base.options import command
from hmmkit.base.output import check_output
from hmmkit.corpus.inputs import Inputs, report_unused_uncertainty
from hmmkit.corpus.wild import tamed
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.model_file import save_model
from hmmkit.train.discriminative.options import Hmmirest
from hmmkit.train.discriminative.run import trained_on_rivals


@command(Hmmirest)
def hmmirest(options: Hmmirest) -> dict[str, str]:
    """Returns the reason for each utterance that was skipped, by id."""
    inputs, engine = Inputs(options), Engine.load(options.model, options.hmm_list)
    start, is_adapted = _trainable(engine), bool(engine.settings.get("adapted_to"))
    if not (is_adapted or options.transforms):
        options.refuse("the model was not trained with adaptation", "speaker_mask", "speakers")
    corpus = inputs.corpus(engine.front_end, trained=engine.settings)
    data = inputs.transcribed(corpus, options.labels)
    check_output(options.out, [inputs.files, data.transcripts.files], hdf5=True)
    report_unused_uncertainty(data.corpus, options)
    report_unused_silence(options, start.hmms)
    data = tamed(data, options)
    with data.corpus.batch(options) as batch:
        save_model(options.out, *trained_on_rivals(start, is_adapted, data, options, batch))
    return batch.skipped


def _trainable(engine: Engine) -> DiscreteModel:
    if not isinstance(model := engine.model, DiscreteModel):
        raise HmmkitError("This trains discrete-state models, and the model is continuous-state.")
    model.require_words()
    if model.mixtures.is_full:
        raise HmmkitError(
            "This trains diagonal covariances, and the model has full ones. "
            f"Convert it first, by hrest-unc with {option('covariance', 'diagonal')}."
        )
    if model.mixtures.is_flat:
        raise HmmkitError("The model's states are all alike. Train it with hrest-unc first.")
    return model
