"""What the publisher says of a dataset: its title, creators, licence and address."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from jaspd.errors import InputError
from jaspd.publish.licenses import License, read_license
from jaspd.store.manifest import Manifest

_HUB_WORD = r"(?!.*(--|\.\.|\.git$))\w([\w.-]{0,94}\w)?"
#: Each argument's pattern, and how to put it in words.
_FORMS = {
    "version": (r"\d+\.\d+\.\d+", "three numbers, such as 1.0.0"),
    "repo": (f"{_HUB_WORD}/{_HUB_WORD}", "OWNER/NAME, in letters, digits and single - _ or ."),
    "url": (r"https?://[\w.~:/?#\[\]@!$&'()*+,;=%-]+", "an address that starts with https://"),
    "doi": (r"10\.\d{4,9}(\.\d+)?/[\w:/;.()\[\]-]+", "a DOI, of the form 10.NNNN/SUFFIX"),
}


@dataclass(frozen=True)
class Creator:
    """A person, or an organisation if there is no `given` name."""

    name: str
    given: str | None = None

    def __str__(self) -> str:
        return f"{self.given} {self.name}" if self.given else self.name


@dataclass(frozen=True)
class Release:
    """Checked details. `title`, `description` and `creators` are any text, and need escaping.

    Attributes:
        name: A name that is safe in a path and on the Hub.
        repo: OWNER/NAME on the Hub, if known.
    """

    name: str
    title: str
    description: str | None
    creators: tuple[Creator, ...]
    license: License
    version: str
    date: date
    repo: str | None
    url: str | None
    doi: str | None


def describe_release(
    manifest: Manifest,
    *,
    license: str,
    creators: Sequence[str],
    title: str | None,
    description: str | None,
    version: str,
    repo: str | None,
    url: str | None,
    doi: str | None,
) -> Release:
    """Check the details, and fill in the rest from the sizes: a recipe's name may be private."""
    recipe = manifest.recipe
    doi = doi and doi.removeprefix("https://doi.org/")
    for argument, value in zip(_FORMS, (version, repo, url, doi), strict=True):
        pattern, form = _FORMS[argument]
        if value is not None and not re.fullmatch(pattern, value, re.ASCII):
            raise InputError(f"{argument} takes {form}, not {value!r}.")
    people = tuple(map(_creator, [creators] if isinstance(creators, str) else creators))
    if not people:
        raise InputError('a citation needs a creator, such as "Family, Given".')
    if len(set(people)) < len(people):
        raise InputError(f"creators names {max(people, key=people.count)} more than once.")
    if title is None:
        title = f"Antenna selection and precoding: {recipe.rf_chains} of {recipe.antennas} antennas"
    # With the fingerprint in it, uploading one dataset does not replace another of the same size.
    name = f"antenna-selection-{recipe.rf_chains}-of-{recipe.antennas}-{manifest.fingerprint[:8]}"
    pages = (
        url,
        doi and f"https://doi.org/{doi}",
        repo and f"https://huggingface.co/datasets/{repo}",
    )
    return Release(
        name=name,
        title=_text("title", title),
        description=_text("description", description) if description else None,
        creators=people,
        license=read_license(license),
        version=version,
        date=date.today(),
        repo=repo,
        url=next(filter(None, pages), None),
        doi=doi,
    )


def _creator(text: str) -> Creator:
    text = _text("a creator", text)
    if text.startswith("{") and text.endswith("}"):  # As in BibTeX: one name, commas and all.
        return Creator(_text("a creator", text[1:-1]))
    family, _, given = (part.strip() for part in text.partition(","))
    if not family:
        raise InputError(f"a creator is 'Family, Given' or an organisation, not {text!r}.")
    return Creator(family, given or None)


def _text(argument: str, text: str) -> str:
    if not text.strip():
        raise InputError(f"{argument} is empty.")
    for letter in text:
        # A byte that the terminal's encoding cannot explain arrives as a lone surrogate.
        if unicodedata.category(letter) in ("Cc", "Cs") and letter not in "\t\r\n":
            raise InputError(f"{argument} holds {letter!a}, which is not text. Type it again.")
    return text.strip()
