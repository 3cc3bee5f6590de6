"""Grammars in HParse's notation."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from hmmkit.base import limits
from hmmkit.base.errors import HmmkitError, suggestion
from hmmkit.base.notices import Notices
from hmmkit.base.text import PathLike, line_error, read_text
from hmmkit.language.context_loop import context_loop
from hmmkit.language.expression import Choice, Expression, Repeat, Series, expression_network
from hmmkit.language.network import Network

_COMMENT = re.compile(r"(?<!\\)/\*.*?(\*/|\Z)", re.DOTALL)
_TOKEN = re.compile(r"(?P<name>(?:\\.|[^\s{}\[\]<>|=();\\/])+)|<<|\S", re.DOTALL)
_BEFORE_VARIABLE = re.compile(r"(?<=[^\\])(?=\$)")
_CLOSING = {"(": ")", "[": "]", "{": "}", "<": ">"}


class _Token(NamedTuple):
    text: str
    is_name: bool
    line: int


class _Parsed(NamedTuple):
    expression: Expression
    words: int  # with variables expanded, as is the depth
    depth: int


_NULL = _Parsed("!NULL", 0, 0)  # HTK's word for no word


def read_grammar(path: PathLike) -> Network:
    return expression_network(_Parser(path).grammar())


def _tokens(text: str) -> Iterator[_Token]:
    line, position = 1, 0
    for match in _TOKEN.finditer(text):
        line += text.count("\n", position, match.start())
        position = match.start()
        yield _Token(match[0], match["name"] is not None, line)
    yield _Token("", False, line)


def _repeated(body: _Parsed, optional: bool, looped: bool) -> _Parsed:
    if body is _NULL:
        return body
    return _Parsed(Repeat(body.expression, optional, looped), body.words, body.depth + 1)


class _Parser:
    def __init__(self, path: PathLike) -> None:
        self.path = path
        self.ahead = list(_tokens(read_text(path, comment=_COMMENT)))[::-1]
        self.notices = Notices()
        self.variables: dict[str, _Parsed] = {}

    def grammar(self) -> Expression:
        while len(self.ahead) > 1 and self.ahead[-1].text[0] == "$" and self.ahead[-2].text == "=":
            name = self.ahead.pop().text
            self.expect("=")
            self.variables[name] = self.choice(0)
            self.expect(";")
        whole = self.choice(0)
        self.expect("")
        if whole is _NULL:
            raise self.error("the grammar has no words. Add them.")
        return whole.expression

    def choice(self, nesting: int) -> _Parsed:
        self.check_size(0, nesting)
        options = [self.series(nesting)]
        while self.ahead[-1].text == "|":
            self.ahead.pop()
            options.append(self.series(nesting))
        chosen = self.combine(Choice, options)
        is_optional = any(option is _NULL for option in options)
        return _repeated(chosen, optional=True, looped=False) if is_optional else chosen

    def series(self, nesting: int) -> _Parsed:
        parts = [self.factor(nesting)]
        while self.ahead[-1].is_name or self.ahead[-1].text in (*_CLOSING, "<<"):
            parts.append(self.factor(nesting))
        return self.combine(Series, parts)

    def factor(self, nesting: int) -> _Parsed:
        token = self.ahead[-1]
        if token.is_name:
            parsed = self.name(token.text)
            self.ahead.pop()
            return parsed
        if token.text == "<<":
            return self.context_loop(nesting)
        if token.text not in _CLOSING:
            raise self.unexpected("a word, a $variable or an opening bracket")
        self.ahead.pop()
        first = self.ahead[-1]
        inner = self.choice(nesting + 1)
        self.expect(_CLOSING[token.text])
        body, looped = inner.expression, token.text in "{<"
        if looped and isinstance(body, Choice) and inner is self.variables.get(first.text):
            # HParse's order, which decides among homophones
            inner = inner._replace(expression=Choice(body.options[::-1]))
        return _repeated(inner, token.text in "[{", looped)

    def context_loop(self, nesting: int) -> _Parsed:
        def meaning(context: str) -> list[str]:
            variable = self.variables.get(f"${context}")
            return [context] if variable is None else self.alternatives(variable.expression)

        self.ahead.pop()
        names = self.alternatives(self.choice(nesting + 1).expression)
        self.check_size(len(names) ** 2 // 25, 0)  # every pair is looked at
        if not (loop := context_loop(names, meaning)).words:
            raise self.error("no names lead through this << >> loop. Check their contexts.")
        self.expect(">")
        self.expect(">")
        return _Parsed(loop, len(loop.words), 1)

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
        if self.ahead[-1].text != text:
            raise self.unexpected(f"'{text}'" if text else "the end of the grammar")
        self.ahead.pop()

    def unexpected(self, wanted: str) -> HmmkitError:
        found = f"'{self.ahead[-1].text}'" if self.ahead[-1].text else "the end of the file"
        advice = " Within a word, write \\/." * (found == "'/'")
        return self.error(f"expected {wanted}, found {found}.{advice}")

    def error(self, message: str) -> HmmkitError:
        return line_error(self.path, self.ahead[-1].line, message)
