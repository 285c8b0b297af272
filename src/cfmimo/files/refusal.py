"""Refusals of a file. A flag is offered only if reading the file with it works, so each is tried first."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from cfmimo.files import words
from cfmimo.support import checks

Flags = dict[str, Any]
_MOST_STEPS = 4  # of one flag that leads to the next


@dataclass(frozen=True)
class Mend:
    """Flags that may settle a refusal, and the `text` that shows them where it says FLAGS, if it is to be shown.
    One that is `likely` is taken without asking, if no other works."""

    flags: Flags
    text: str = "FLAGS"
    likely: bool = False


@dataclass(frozen=True)
class Offer:
    """A sentence in which MENDS stands for the mends that work. If none does, `otherwise` is said, and if only one
    does, `alone`."""

    sentence: str
    mends: Sequence[Mend]
    between: str = " or "
    otherwise: str = ""
    alone: str = ""

    def said(self, working: Sequence[Mend]) -> str:
        texts = [mend.text.replace("FLAGS", spelled(mend.flags)) for mend in working if mend.text]
        listed = words.listed(texts, 20) if self.between == ", " else self.between.join(texts)
        sentence = self.alone if self.alone and len(texts) == 1 else self.sentence
        return sentence.replace("MENDS", listed) if texts else self.otherwise


def give(sentence: str, otherwise: str = "", **flags: Any) -> Offer:
    """An offer of one set of flags."""
    return Offer(sentence, [Mend(flags)], otherwise=otherwise)


def one_of(sentence: str, key: str, values: Sequence[str], otherwise: str = "") -> Offer:
    """An offer of one flag with each of several values."""
    return Offer(sentence, [Mend({key: value}) for value in values], otherwise=otherwise)


def among_variables(shown: dict[str, str], may_settle: bool) -> Offer:
    """An offer of each variable or column, by its name."""
    mends = [
        Mend({"variable": name}, text, may_settle and words.likelihood(name.rpartition(".")[2]) > 0)
        for name, text in shown.items()
    ]
    none = f"None of {words.listed(list(shown.values()))} can be read as gains as it stands." if shown else ""
    alone = "Only MENDS can be read as gains. If it holds them, give its name with --variable."
    return Offer("Choose with --variable NAME among MENDS.", mends, ", ", none, alone)


class Settled(ValueError):
    """A refusal that has just one answer, which is likely: these `flags`."""

    def __init__(self, message: str, flags: Flags) -> None:
        super().__init__(message)
        self.flags = flags


class Refusal(ValueError):
    """As it stands, it says only its cause. `advised` adds the offers that work."""

    def __init__(self, cause: str, *offers: Offer) -> None:
        super().__init__(cause)
        self.offers = offers


def at(place: object, error: ValueError) -> ValueError:
    """The same error, with its place in front."""
    return (
        Refusal(f"{place}: {error}", *error.offers) if isinstance(error, Refusal) else ValueError(f"{place}: {error}")
    )


def spelled(flags: Flags) -> str:
    """As they are typed."""
    pairs = [(key, item) for key, value in flags.items() for item in (value if isinstance(value, list) else [value])]
    return " ".join(f"--{key.replace('_', '-')} {words.typed(str(value), always=False)}" for key, value in pairs)


def joined(flags: Flags, more: Flags) -> Flags:
    """Flags that can be repeated add up, and the others are replaced."""
    return flags | {
        key: flags.get(key, []) + value if isinstance(value, list) else value for key, value in more.items()
    }


@contextlib.contextmanager
def advised(read_with: Callable[[Flags], object], most_trials: int) -> Iterator[None]:
    """Turn a `Refusal` into an error with advice. `read_with(flags)` reads the file again, up to its first network."""
    try:
        yield
    except Refusal as refusal:
        trials = _Trials(read_with, most_trials)
        working = [[found for mend in offer.mends if (found := trials.tried(mend))] for offer in refusal.offers]
        sentences = [offer.said(mends) for offer, mends in zip(refusal.offers, working, strict=True)]
        if trials.faults and not any(working) and len(set(trials.faults)) == 1:
            sentences.append(f"After that there is another fault. {trials.faults[0]}")
        message, answers = " ".join(filter(None, [str(refusal), *sentences])), [m for each in working for m in each]
        if len(answers) == 1 and answers[0].likely and len(answers[0].flags) == 1:
            raise Settled(message, answers[0].flags) from None
        raise ValueError(message) from None


class _Trials:
    def __init__(self, read_with: Callable[[Flags], object], most: int) -> None:
        self._read_with, self._left, self.faults = read_with, most, list[str]()

    def tried(self, mend: Mend) -> Mend | None:
        flags = self._completed(mend.flags, _MOST_STEPS)
        return None if flags is None else replace(mend, flags=flags)

    def _completed(self, flags: Flags, steps: int) -> Flags | None:
        """`flags` and those that must follow them, up to the next choice. None if they lead nowhere."""
        if not steps or self._left <= 0:  # a file with many faults, or too large to read again and again
            return flags
        self._left -= 1
        try:
            with checks.silently():
                self._read_with(flags)
        except Refusal as refusal:
            mends = [mend for offer in refusal.offers for mend in offer.mends if joined(flags, mend.flags) != flags]
            for mend in mends:
                if (found := self._completed(joined(flags, mend.flags), steps - 1)) is not None:
                    return found if len(mends) == 1 and mend.text else flags
            return None
        except (ValueError, MemoryError) as error:
            self.faults.append(str(error))
            return None
        return flags
