"""The models that a call names by -H, -d and a list, with their statistics and their new files."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from hmmkit.base.errors import HmmkitError, listing
from hmmkit.base.file_types import first_bytes
from hmmkit.base.paths import exists
from hmmkit.base.text import as_number, in_quotes, line_error, read_lines, split_words
from hmmkit.htk.arguments import NumberedError, Option, Options, numbered
from hmmkit.htk.call import Call
from hmmkit.htk.names import renamed
from hmmkit.model.definitions import Definition, Definitions, Flattened, Part, State
from hmmkit.model.mmf import MmfReader, read_hmm_list

MACRO_FILES: Options = {"H": Option("s", "Load this model file; may be repeated", name="model")}
MODELS: Options = {
    **MACRO_FILES,
    "d": Option("s", "Look in this folder for the models that -H does not define"),
    "x": Option("s", "The extension of those models' files"),
}
SAVING: Options = {
    "B": Option("", "Write the models in binary"),
    "M": Option("s", "Write the models in this folder, and not over their own files"),
}
NEW_NAME: Options = {"o": Option("s", "The name of the new model and its file")}
NEW_EXTENSION: Options = {"o": Option("s", "The extension of new files of single models")}
_NO_FILE, _NO_FOLDER, _BAD_LIST, _BAD_MODEL = 7010, 7011, 7036, 7050
_NEW_MACROS = "newMacros"
_LAYERS = {"~m": 1, "~s": 2, "~h": 3}  # after the macros that hold no others


def occupation_lines(
    examples: Mapping[Definition, int], frames: Mapping[State, float]
) -> Iterator[str]:
    for number, (hmm, count) in enumerate(examples.items(), 1):
        figures = "".join(f" {frames[state]:10f}" for state in hmm.states)
        yield f"{number:4} {in_quotes(hmm.name):>14} {count:4} {figures}"


def read_occupations(path: str, definitions: Definitions) -> dict[State, float]:
    hmms = definitions.hmms | {hmm.name: hmm for hmm in definitions.physical}
    advice = "Give the file that HERest -s wrote for these models."
    frames: dict[State, float] = {}
    for number, line in read_lines(path):
        words = split_words(line)
        if (hmm := hmms.get(words[1]) if words[1:] else None) is None:
            raise line_error(path, number, f"its second field is none of the models. {advice}")
        counts = [count for count in map(as_number, words[3:]) if count is not None and count >= 0]
        if not len(counts) == len(words[3:]) == len(hmm.states):
            message = f"expected {len(hmm.states)} counts of frames for {hmm.name}."
            raise line_error(path, number, f"{message} {advice}")
        frames.update(zip(hmm.states, counts, strict=True))
    return frames


def htk_rank(name: str) -> int:
    """HTK keeps names in the order of this number. Files and lists of items show that order."""
    value = 0
    for byte in name.encode():
        value = (31 * value + (byte - 256 * (byte > 127))) % 2**32
    return value % 250007


def in_htk_order(hmms: Iterable[Definition]) -> list[Definition]:
    return sorted(hmms, key=lambda hmm: htk_rank(hmm.name))


class ModelSet:
    def __init__(self, call: Call, single: bool = False, prototype: bool = False) -> None:
        """The last leading argument is the list of models, or else names a `single` one.

        That of HCompV, HInit or HRest is in a file of its own, or among those of -H.
        """
        self._call, self._reader = call, MmfReader(prototype, redefines=True)
        self._macro_files, self._folder = list(dict.fromkeys(call.every("H"))), call.get("M")
        if self._folder and not Path(self._folder).is_dir():
            raise NumberedError(_NO_FOLDER, f"There is no folder {self._folder}. Create it first.")
        for path in self._macro_files:
            self._read(path)
        path, known = call.leading[-1], self._reader.hmms
        self._single = path if single else None
        if single:
            hmm = known.get(Path(path).name) or known.get(Path(path).stem) or self._only_hmm(path)
            hmms = {hmm.name: hmm}
        else:
            hmms = self._listed(path)
        with numbered(_BAD_MODEL):
            self.definitions = self._reader.definitions(hmms)

    def _listed(self, hmm_list: str) -> dict[str, Definition]:
        with numbered(_BAD_LIST if exists(hmm_list) else _NO_FILE):
            names = read_hmm_list(hmm_list)
        found, folder, extension = self._reader.hmms, self._call.get("d"), self._call.get("x")
        paths = {x: renamed(x, folder, extension) for x in names.values() if x not in found}
        if missing := [name for name, path in paths.items() if not Path(path).is_file()]:
            raise NumberedError(
                _NO_FILE,
                f"{hmm_list}: names models that neither -H nor {folder or 'this folder'} has: "
                f"{listing(missing, 20)}. Give the list that was made with these models.",
            )
        for name, path in paths.items():
            found[name] = self._only_hmm(path, name)
        return {name: found[physical] for name, physical in names.items()}

    def _read(self, path: str, unnamed: str | None = None) -> list[Definition]:
        with numbered(_BAD_MODEL if exists(path) else _NO_FILE):
            if Path(path).is_file() and first_bytes(Path(path), 4) == b"\x89HDF":
                raise HmmkitError(
                    f"{path}: is not in HTK's format. Convert it with hmmkit hexport."
                )
            return self._reader.read(path, unnamed)

    def _only_hmm(self, path: str, name: str | None = None) -> Definition:
        found = self._read(path, name or Path(path).stem)
        found = [x for x in found if x.name in (name, Path(path).name)] or found
        if len(found) != 1 or name not in (None, found[0].name):
            wanted = f'the model "{name}"' if name else "one model"
            message = f"{path}: should define {wanted}. Correct its ~h line, or load it with -H."
            raise NumberedError(_BAD_MODEL, message)
        return found[0]

    @numbered(_BAD_MODEL)
    def flattened(self) -> Flattened:
        return self._reader.flattened(self.definitions)

    def state_macros(self) -> dict[str, State]:
        """Those of the files too, though no HMM of the list may use them."""
        return {x.name: x for x in (*self._reader.states, *self.definitions.states) if x.name}

    def save(self, whole: str | None = None) -> None:
        """Each macro goes back to its file, or else all go to the file `whole`.

        New macros join the first file that has an HMM. Without -H, they go to newMacros.
        -o gives the name of a single model, and otherwise the extension of files of one model.
        """
        call, paths, physical = self._call, self._macro_files, self.definitions.physical
        homes = [x.file or 0 for x in physical if self._is_in_macro_file(x)]
        home, places, output = min(homes, default=0), dict[Part, int](), call.get("o")
        if self._single and output:
            physical[0].name = Path(output).stem
        apart = call.config.flag("KEEPDISTINCT", "HMODEL")
        # Scripts expect HHEd's newMacros, even if it is empty.
        usual = [whole] if whole else paths or [_NEW_MACROS] * (call.program == "HHEd")
        files = {renamed(path, self._folder): list[Part]() for path in usual}
        for macro in self.definitions.macros():
            is_new = not self._is_in_macro_file(macro)
            if whole:
                path = whole
            elif is_new and self._single and not homes:
                path = output or self._single
            elif is_new and apart and isinstance(macro, Definition):
                path = renamed(macro.name, None, output)
            else:
                first = home if is_new else macro.file or 0
                places[macro] = max([first, *_places_within(macro, places)])
                path = paths[places[macro]] if paths else _NEW_MACROS
            files.setdefault(renamed(path, self._folder), []).append(macro)
        self._write(files)

    def _is_in_macro_file(self, part: Part) -> bool:
        return part.file is not None and part.file < len(self._macro_files)

    def _write(self, files: dict[str, list[Part]]) -> None:
        from hmmkit.base.output import replacing
        from hmmkit.model.mmf_syntax import HTK_DIGITS, mmf_blocks

        options = self.definitions.options
        options.is_full |= any(x.values.ndim == 2 for x in self.definitions.variances)
        binary = self._call.has("B") or self._call.config.flag("SAVEBINARY", "HMODEL")
        with numbered(_NO_FOLDER):
            for path, macros in files.items():
                macros.sort(key=lambda x: (_LAYERS.get(x.mark, 0), htk_rank(x.name or "")))
                with replacing(path) as temporary:
                    temporary.write_bytes(b"".join(mmf_blocks(options, macros, binary, HTK_DIGITS)))
        self._call.guard.allow_edits(self._reader.paths, files)


def _places_within(part: Part, places: dict[Part, int]) -> Iterable[int]:
    """A macro may not come in an earlier file than those that it uses."""
    for inner in part.inner():
        if inner in places:
            yield places[inner]
        else:
            yield from _places_within(inner, places)
