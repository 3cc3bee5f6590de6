"""Grammars in the JSpeech Grammar Format (JSGF)."""

import codecs
import logging
import math
import re
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import NamedTuple

from hmmkit.base import limits
from hmmkit.base.errors import HmmkitError, listing, suggestion
from hmmkit.base.text import (
    PathLike,
    as_number,
    chosen_encoding,
    decode_text,
    line_error,
    read_bytes,
    text_encoding,
)
from hmmkit.language.network import Network

log = logging.getLogger(__name__)

_TOKEN = re.compile(
    r"""(?P<comment>//[^\n]*|/\*.*?\*/|\#JSGF[^;\n]*;?)
    |(?P<tag>\{(?:\\.|[^\\}])*\})
    |"(?P<quoted>(?:\\.|[^\\"])*)"
    |<(?P<rule>[^\s<>]+)>
    |/(?P<weight>[^/*\n]+)/
    |(?P<word>[^\s;=|*+<>()\[\]{}/"](?:[^\s;=|*+<>()\[\]{}/"]|/(?![/*]))*)
    |\S|\Z""",
    re.DOTALL | re.VERBOSE | re.IGNORECASE,
)
_ENCODING = re.compile(rb"(?i)#JSGF[ \t]+[\w.]+[ \t]+([\w-]+)")
_CLOSING = {"(": ")", "[": "]"}
_TOO_LARGE = (
    f"the grammar passes the limit of {limits.GRAMMAR_WORDS:,} words or "
    f"{limits.GRAMMAR_NESTING} levels. Simplify it."
)


class _Series(NamedTuple):
    parts: Sequence["_Expansion"]


class _Choice(NamedTuple):
    options: Sequence[tuple["_Expansion", float]]  # each with its probability


class _Repeat(NamedTuple):
    body: "_Expansion"
    optional: bool
    looped: bool


class _Reference(NamedTuple):
    name: str
    grammar: "_Grammar"  # in which it stands
    position: int

    def error(self, message: str) -> HmmkitError:
        return self.grammar.error(message, self.position)


_Expansion = str | _Series | _Choice | _Repeat | _Reference
_SPECIAL: dict[str, _Expansion] = {"NULL": _Series([]), "VOID": _Choice([])}


class _Grammar:
    """Parses one file."""

    def __init__(self, path: PathLike, data: bytes) -> None:
        self.path, self.text, self.name = path, _decoded(path, data).rstrip(), Path(path).stem
        tokens = [x for x in _TOKEN.finditer(self.text) if x.lastgroup != "comment"]
        if tag := next((x[0] for x in tokens if x.lastgroup == "tag"), None):
            log.warning("%s: tags, such as %s, are not used. Results hold words.", path, tag[:40])
        self.ahead = [x for x in reversed(tokens) if x.lastgroup != "tag"]  # the last is empty
        self.rules: dict[str, _Expansion] = {}
        self.public: dict[str, _Reference] = {}
        self.imports: list[_Reference] = []
        self.has_weights = False
        while self.ahead[-1][0]:
            self.statement()
            self.expect(";")

    def statement(self) -> None:
        if self.accept("grammar"):
            self.name = self.take("word", "the grammar's name")
        elif self.accept("import"):
            self.imports.append(self.reference())
        else:
            is_public, rule = self.accept("public"), self.reference()
            if rule.name in self.rules or rule.name in _SPECIAL:
                raise rule.error(f"<{rule.name}> is defined already. Give this rule another name.")
            self.expect("=")
            self.rules[rule.name] = self.choice(0)
            if is_public:
                self.public[rule.name] = rule

    def choice(self, nesting: int) -> _Expansion:
        if nesting > limits.GRAMMAR_NESTING:
            raise self.error(_TOO_LARGE)
        options, weights = list[_Expansion](), list[float]()
        while not options or self.accept("|"):
            if self.ahead[-1]["weight"]:
                weights.append(self.weight())
            parts = [self.item(nesting)]
            while self.ahead[-1].lastgroup in ("word", "quoted", "rule") or self.token in _CLOSING:
                parts.append(self.item(nesting))
            options.append(_Series(parts) if len(parts) > 1 else parts[0])
        if weights and not (len(weights) == len(options) and 0 < sum(weights) < math.inf):
            raise self.error("give a weight to each alternative or to none, and not 0 to all.")
        if len(options) == 1:
            return options[0]
        self.has_weights |= len(set(weights)) > 1
        total = sum(weights := weights or [1.0] * len(options))
        return _Choice([(x, y / total) for x, y in zip(options, weights, strict=True) if y / total])

    def weight(self) -> float:
        weight = as_number(self.ahead[-1]["weight"].strip().rstrip("fF"))
        if weight is None or weight < 0:
            raise self.unexpected("a weight of at least 0, such as /2.5/")
        self.ahead.pop()
        return weight

    def item(self, nesting: int) -> _Expansion:
        item: _Expansion
        if (bracket := self.token) in _CLOSING:
            self.ahead.pop()
            item = self.choice(nesting + 1)
            item = _Repeat(item, optional=True, looped=False) if bracket == "[" else item
            self.expect(_CLOSING[bracket])
        elif self.ahead[-1].lastgroup == "rule":
            rule = self.reference()
            item = _SPECIAL.get(rule.name, rule)
        elif self.ahead[-1].lastgroup == "quoted":
            item = _Series(re.sub(r'\\(["\\])', r"\1", self.ahead.pop()["quoted"]).split())
        else:
            item = self.take("word", "a word, a <rule> or an opening bracket")
        while self.token in ("*", "+"):
            item = _Repeat(item, optional=self.ahead.pop()[0] == "*", looped=True)
        return item

    def reference(self) -> _Reference:
        position = self.ahead[-1].start()
        return _Reference(self.take("rule", "a rule's name, such as <digit>"), self, position)

    @property
    def token(self) -> str:
        return self.ahead[-1][0]

    def accept(self, text: str) -> bool:
        return self.token == text and bool(self.ahead.pop())

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(f"'{text}'")

    def take(self, kind: str, wanted: str) -> str:
        if self.ahead[-1].lastgroup != kind:
            raise self.unexpected(wanted)
        return self.ahead.pop()[kind]

    def unexpected(self, wanted: str) -> HmmkitError:
        found = f"'{self.token[:40]}'" if self.token else "the end of the file"
        advice = " End the rule before it with ;." * (self.token == "=")
        return self.error(f"expected {wanted}, found {found}.{advice}")

    def error(self, message: str, position: int | None = None) -> HmmkitError:
        position = self.ahead[-1].start() if position is None else position
        return line_error(self.path, self.text.count("\n", 0, position) + 1, message)


def _decoded(path: PathLike, data: bytes) -> str:
    """Its header may name its encoding."""
    name = None
    if not chosen_encoding() and (stated := _ENCODING.search(data, 0, 100)):
        with suppress(LookupError):
            name = codecs.lookup(stated[1].decode()).name
    with nullcontext() if name in (None, "utf-8") else text_encoding(name):
        return decode_text(path, data)


def jsgf_network(path: PathLike, data: bytes) -> Network:
    """Of all its public rules. If no weights differ, it has none, like any other grammar."""
    grammar = _Grammar(path, data)
    if not grammar.public:
        raise HmmkitError(f"{path}: has no public rule. Write public before the one to be spoken.")
    builder = _Builder(grammar)
    network, rules = builder.network, grammar.public.values()
    network.start, network.end = network.add(), network.add()
    whole = _Choice([(rule, 1 / len(rules)) for rule in rules])
    network.link(network.start, builder.entry(whole, network.end, 0))
    network.is_stochastic = any(each.has_weights for each in builder.grammars.values())
    if not network.is_stochastic:
        network.links = [(source, target, 0.0) for source, target, _ in network.links]
    return network


class _Builder:
    """Works from the end, so that a rule which ends in itself finds its own beginning again."""

    def __init__(self, grammar: _Grammar) -> None:
        self.network, self.main = Network(), grammar
        self.grammars = {grammar.name: grammar}
        self.entries: dict[tuple[_Grammar, str, int], int] = {}  # by the node that follows
        self.unfinished: set[tuple[_Grammar, str]] = set()
        self.steps = 0

    def entry(self, expansion: _Expansion, after: int, depth: int) -> int:
        """The node from which it leads to the node `after`."""
        network, depth, self.steps = self.network, depth + 1, self.steps + 1
        if self.steps > 2 * limits.GRAMMAR_WORDS or depth > 3 * limits.GRAMMAR_NESTING:
            raise HmmkitError(f"{self.main.path}: {_TOO_LARGE}")
        if isinstance(expansion, _Reference):
            return self.rule_entry(expansion, after, depth)
        if isinstance(expansion, _Series):
            for part in reversed(expansion.parts):
                after = self.entry(part, after, depth)
            return after
        node = network.add(expansion if isinstance(expansion, str) else None)
        if isinstance(expansion, _Choice):
            for option, probability in expansion.options:
                network.link(node, self.entry(option, after, depth), math.log(probability))
            return node
        network.link(node, after)
        if isinstance(expansion, _Repeat):
            first = self.entry(expansion.body, node if expansion.looped else after, depth)
            network.link(node, first)
            return node if expansion.optional else first
        return node

    def rule_entry(self, reference: _Reference, after: int, depth: int) -> int:
        grammar, name = rule = self.resolved(reference)
        if (*rule, after) not in self.entries:
            if rule in self.unfinished:
                raise reference.error(
                    f"<{name}> comes within itself, and not at its end. Repeat with * or +."
                )
            self.unfinished.add(rule)
            node = self.entries[*rule, after] = self.network.add()
            self.network.link(node, self.entry(grammar.rules[name], after, depth))
            self.unfinished.remove(rule)
        return self.entries[*rule, after]

    def resolved(self, reference: _Reference) -> tuple[_Grammar, str]:
        here, (owner, _, name) = reference.grammar, reference.name.rpartition(".")
        if name in here.rules and (not owner or f".{here.name}".endswith(f".{owner}")):
            return here, name
        owners = {
            grammar: each
            for each in here.imports
            for grammar, _, rule in [each.name.rpartition(".")]
            if rule in (name, "*") and (not owner or f".{grammar}".endswith(f".{owner}"))
        }
        if owner and not owners:  # a full name needs no import
            owners = {owner: reference}
        grammars = {x: self.imported(x, line) for x, line in owners.items()}
        found = [x for x in grammars if name in grammars[x].public]
        if len(found) > 1:
            raise reference.error(f"<{name}> is in {listing(found)}. Write <{found[0]}.{name}>.")
        if not found:
            hint = suggestion(name, here.rules) or " Define it, or import a public rule."
            raise reference.error(f"<{reference.name}> is not defined.{hint}")
        return grammars[found[0]], name

    def imported(self, name: str, line: _Reference) -> _Grammar:
        if name not in self.grammars:
            stems = name.replace(".", "/").lstrip("/"), name, name.rpartition(".")[2]
            folders = Path(self.main.path).parent, Path(line.grammar.path).parent
            paths = (x / f"{y}.{z}" for x in folders for y in stems for z in ("gram", "jsgf"))
            if (path := next(filter(Path.is_file, paths), None)) is None:
                raise line.error(f"found no grammar {name}. Put {stems[2]}.gram beside this file.")
            self.grammars[name] = _Grammar(path, read_bytes(path))
        return self.grammars[name]
