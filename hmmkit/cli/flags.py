"""How the command line spells options."""

_FLAGS = {
    "align": "-a",
    "boundary": "-b",
    "config": "-C",
    "dictionary": "--dict",
    "equivalences": "-e",
    "labels": "-I",
    "lm_scale": "-s",
    "max_active": "-u",
    "model": "-H",
    "network": "-w",
    "penalty": "-p",
    "script": "-S",
}


def as_flag(name: str, value: object = None) -> str:
    flag = _FLAGS.get(name) or "--" + "no-" * (value is False) + name.replace("_", "-")
    return flag if value is None or isinstance(value, bool) else f"{flag} {value}"
