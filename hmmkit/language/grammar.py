"""Regular expressions over words, their networks, and HParse's notation for them."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from hmmkit.base import limits
from hmmkit.base.errors import HmmkitError, suggestion
from hmmkit.base.messages import Notices
from hmmkit.base.text import PathLike, decode_text, line_error
from hmmkit.labels.phones import split_context
from hmmkit.language.network import Network

_BEGIN, _END = "TLOOP_BEGIN", "TLOOP_END"
_COMMENT = re.compile(r"(?<!\\)/\*.*?(\*/|\Z)", re.DOTALL)
_TOKEN = re.compile(r"(?P<name>(?:\\.|[^\s{}\[\]<>|=();\\/])+)|<<|\S|\Z", re.DOTALL)
_BEFORE_VARIABLE = re.compile(r"(?<=[^\\])(?=\$)")
_CLOSING = {"(": ")", "[": "]", "{": "}", "<": ">"}


class Series(NamedTuple):
    parts: Sequence["Expression"]


class Choice(NamedTuple):
    options: Sequence["Expression"]


class Repeat(NamedTuple):
    body: "Expression"
    optional: bool
    looped: bool


Expression = str | Series | Choice | Repeat | Network  # each way through the last must hold a word


class _Piece(NamedTuple):
    """Every path from first to last holds a word, so no loop around it can be empty."""

    first: int
    last: int
    optional: bool  # the way around is left to whatever holds the piece


def expression_network(expression: Expression) -> Network:
    network = Network()
    piece = _build(network, expression)
    network.start, network.end = network.add(), network.add()
    network.link(network.start, piece.first)
    network.link(piece.last, network.end)
    if piece.optional:
        network.link(network.start, network.end)
    return network


def _build(network: Network, expression: Expression) -> _Piece:
    if isinstance(expression, str):
        node = network.add(expression)
        return _Piece(node, node, False)
    if isinstance(expression, Repeat):
        body = _build(network, expression.body)
        if expression.looped:
            network.link(body.last, body.first)
        return body._replace(optional=body.optional or expression.optional)
    if isinstance(expression, Choice):
        options = [_build(network, option) for option in expression.options]
        first, last = network.add(), network.add()
        for option in options:
            network.link(first, option.first)
            network.link(option.last, last)
        return _Piece(first, last, any(option.optional for option in options))
    if isinstance(expression, Network):
        return _Piece(*network.embed(expression), False)
    joined = _build(network, expression.parts[0])
    for part in expression.parts[1:]:
        joined = _join(network, joined, _build(network, part))
    return joined


def _join(network: Network, before: _Piece, after: _Piece) -> _Piece:
    network.link(before.last, after.first)
    first, last = before.first, after.last
    if before.optional:
        first = network.add()
        network.link(first, before.first)
        network.link(first, after.first)
    if after.optional:
        last = network.add()
        network.link(before.last, last)
        network.link(after.last, last)
    return _Piece(first, last, before.optional and after.optional)


def context_loop(names: Sequence[str], meaning: Callable[[str], Collection[str]]) -> Network | None:
    """`meaning` gives the words that a context stands for, as it may name a variable."""
    parts = {name: split_context(name) for name in names}
    centres = {centre for _, centre, _ in parts.values()}

    def fitting(context: str) -> set[str]:
        return set(meaning(context)) if context else centres

    members = {name: (fitting(a), centre, fitting(b)) for name, (a, centre, b) in parts.items()}
    firsts = centres.intersection(*(right for _, x, right in members.values() if x == _BEGIN))
    lasts = centres.intersection(*(left for left, x, _ in members.values() if x == _END))
    loop = Network([None, None], end=1)
    nodes = {loop.add(name): x for name, x in members.items() if x[1] not in (_BEGIN, _END)}
    loop.links += [(loop.start, node, 0.0) for node, x in nodes.items() if x[1] in firsts]
    loop.links += [(node, loop.end, 0.0) for node, x in nodes.items() if x[1] in lasts]
    # Words that have the same followers reach them through one null node.
    forks: dict[tuple[int, ...], int] = {}
    for node, (_, centre, right) in nodes.items():
        followers = tuple(n for n, (left, x, _) in nodes.items() if x in right and centre in left)
        if followers not in forks:
            forks[followers] = loop.add()
            loop.links += [(forks[followers], other, 0.0) for other in followers]
        loop.link(node, forks[followers])
    return loop.connected()


class _Parsed(NamedTuple):
    expression: Expression
    words: int  # with variables expanded, as is the depth
    depth: int


_NULL = _Parsed("!NULL", 0, 0)  # HTK's word for no word


def hparse_network(path: PathLike, data: bytes) -> Network:
    return expression_network(_Parser(path, data).grammar())


def _repeated(body: _Parsed, optional: bool, looped: bool) -> _Parsed:
    if body is _NULL:
        return body
    return _Parsed(Repeat(body.expression, optional, looped), body.words, body.depth + 1)


class _Parser:
    def __init__(self, path: PathLike, data: bytes) -> None:
        self.path = path
        self.text = decode_text(path, data, comment=_COMMENT).rstrip()
        self.ahead = list(_TOKEN.finditer(self.text))[::-1]  # an empty token stands for the end
        self.notices = Notices()
        self.variables: dict[str, _Parsed] = {}

    @property
    def token(self) -> str:
        return self.ahead[-1][0]

    def accept(self, text: str) -> bool:
        """Passes the next token if it is this one."""
        return self.token == text and bool(self.ahead.pop())

    def grammar(self) -> Expression:
        while self.token.startswith("$") and self.ahead[-2][0] == "=":
            name = self.ahead.pop()[0]
            self.expect("=")
            self.variables[name] = self.choice(0)
            self.expect(";")
        whole = self.choice(0)
        if self.token:
            raise self.unexpected("the end of the grammar")
        if whole is _NULL:
            raise self.error("the grammar has no words. Add them.")
        return whole.expression

    def choice(self, nesting: int) -> _Parsed:
        self.check_size(0, nesting)
        options = [self.series(nesting)]
        while self.accept("|"):
            options.append(self.series(nesting))
        chosen = self.combine(Choice, options)
        is_optional = any(option is _NULL for option in options)
        return _repeated(chosen, optional=True, looped=False) if is_optional else chosen

    def series(self, nesting: int) -> _Parsed:
        parts = [self.factor(nesting)]
        while self.ahead[-1]["name"] or self.token in (*_CLOSING, "<<"):
            parts.append(self.factor(nesting))
        return self.combine(Series, parts)

    def factor(self, nesting: int) -> _Parsed:
        token = self.token
        if self.ahead[-1]["name"]:
            parsed = self.name(token)
            self.ahead.pop()
            return parsed
        if self.accept("<<"):
            return self.context_loop(nesting)
        if token not in _CLOSING:
            raise self.unexpected("a word, a $variable or an opening bracket")
        self.ahead.pop()
        first = self.token
        inner = self.choice(nesting + 1)
        self.expect(_CLOSING[token])
        body, looped = inner.expression, token in "{<"
        if looped and isinstance(body, Choice) and inner is self.variables.get(first):
            # HParse's order, which decides among homophones
            inner = inner._replace(expression=Choice(body.options[::-1]))
        return _repeated(inner, token in "[{", looped)

    def context_loop(self, nesting: int) -> _Parsed:
        def meaning(context: str) -> list[str]:
            variable = self.variables.get(f"${context}")
            return [context] if variable is None else self.alternatives(variable.expression)

        names = self.alternatives(self.choice(nesting + 1).expression)
        self.check_size(len(names) ** 2 // 25, 0)  # every pair is looked at
        if (loop := context_loop(names, meaning)) is None:
            raise self.error("no names lead through this << >> loop. Check their contexts.")
        self.expect(">")
        self.expect(">")
        return _Parsed(loop, len(loop.vocabulary), 1)

    def alternatives(self, expression: Expression) -> list[str]:
        if isinstance(expression, Choice):
            return [word for option in expression.options for word in self.alternatives(option)]
        if not isinstance(expression, str):
            raise self.error("a << >> loop holds a list, as a | b. For nested loops write < <.")
        return [expression]

    def name(self, text: str) -> _Parsed:
        """A $ within a name belongs to it, as in US$, unless a variable begins there."""
        first, *rest = _BEFORE_VARIABLE.split(text)
        if rest and text not in self.variables and all(each in self.variables for each in rest):
            return self.combine(Series, list(map(self.name, [first, *rest])))
        return self.variable(text) if text[0] == "$" else self.word(text)

    def variable(self, name: str) -> _Parsed:
        if name not in self.variables:
            hint = suggestion(name, self.variables) or " Define it above this line."
            raise self.error(f"{name} is not defined.{hint}")
        return self.variables[name]

    def word(self, text: str) -> _Parsed:
        name, *external = re.split(r"(?<=[^\\])%", text, maxsplit=1)
        if external:
            message = "%s: what follows %% is not used, as in %s. Give outputs in the dictionary."
            self.notices.warn(message, self.path, text)
            text = name
        return _NULL if text == _NULL.expression else _Parsed(re.sub(r"\\(.)", r"\1", text), 1, 0)

    def combine(self, kind: type[Choice | Series], parts: list[_Parsed]) -> _Parsed:
        parts = [part for part in parts if part is not _NULL] or [_NULL]
        words, depth = sum(part.words for part in parts), max(part.depth for part in parts)
        self.check_size(words, depth)
        if len(parts) == 1:
            return parts[0]
        return _Parsed(kind([part.expression for part in parts]), words, depth + 1)

    def check_size(self, words: int, depth: int) -> None:
        if words > limits.GRAMMAR_WORDS or depth > limits.GRAMMAR_NESTING:
            raise self.error(
                f"the grammar passes the limit of {limits.GRAMMAR_WORDS:,} words or "
                f"{limits.GRAMMAR_NESTING} levels. Simplify it."
            )

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(f"'{text}'")

    def unexpected(self, wanted: str) -> HmmkitError:
        found = f"'{self.token}'" if self.token else "the end of the file"
        advice = " Within a word, write \\/." * (found == "'/'")
        return self.error(f"expected {wanted}, found {found}.{advice}")

    def error(self, message: str) -> HmmkitError:
        return line_error(self.path, self.text.count("\n", 0, self.ahead[-1].start()) + 1, message)
