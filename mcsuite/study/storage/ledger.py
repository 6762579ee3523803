"""What is known of the making of each stored output, whether the config still uses it or not."""

import json
from collections.abc import Container, Iterable, Mapping
from typing import NamedTuple

from .layout import keys_by_label, keys_in_use
from .provenance import Contributor, credit
from .store import Manifest


class Pedigree(NamedTuple):
    """How one output was made.

    Attributes:
        level: That of the estimator's own intervals. Results of format 1 have none.
        contributors: Each as JSON, so that equal pedigrees are found by their hash.
        cautions: What a check of the stored replications has found.
        estimator: The name of the one that made it, where that is known.
    """

    level: float | None
    contributors: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    estimator: str = ""

    def joined(self, other: "Pedigree") -> "Pedigree":
        return Pedigree(
            other.level and self.level,
            tuple(dict.fromkeys(self.contributors + other.contributors)),
            tuple(dict.fromkeys(self.cautions + other.cautions)),
            self.estimator or other.estimator,
        )


class Ledger:
    """The manifest holds it as a list of pedigrees, each with its keys."""

    def __init__(self, *manifests: Manifest) -> None:
        self._pedigrees: dict[str, Pedigree] = {}
        for group in (group for manifest in manifests for group in manifest.get("ledger", ())):
            contributors = tuple(map(json.dumps, group["contributors"]))
            cautions = tuple(group["cautions"])
            pedigree = Pedigree(group["level"], contributors, cautions, group.get("estimator", ""))
            self.note(group["keys"].split(), pedigree)

    def note(self, keys: Iterable[str], pedigree: Pedigree) -> None:
        for key in keys:
            known = self._pedigrees.setdefault(key, pedigree)
            if known != pedigree:
                self._pedigrees[key] = known.joined(pedigree)

    def credit(self, key: str, contributor: Contributor, level: float, estimator: str) -> None:
        self.note([key], Pedigree(level, (json.dumps(contributor),), estimator=estimator))

    def made_by(self, estimators: Container[str]) -> set[str]:
        return {key for key, known in self._pedigrees.items() if known.estimator in estimators}

    def caution(self, keys: Iterable[str], text: str) -> None:
        for key in self._pedigrees.keys() & keys:
            self.note([key], self._pedigrees[key]._replace(cautions=(text,)))

    def rename(self, new_keys: Mapping[str, str]) -> None:
        for key in new_keys.keys() & self._pedigrees.keys():
            self.note([new_keys[key]], self._pedigrees.pop(key))

    def keep_only(self, keys: Container[str]) -> None:
        self._pedigrees = {
            key: pedigree for key, pedigree in self._pedigrees.items() if key in keys
        }

    def forget(self, keys: Iterable[str]) -> None:
        for key in keys:
            self._pedigrees.pop(key, None)

    def _settle_levels(self, manifest: Manifest) -> None:
        """Stored intervals keep their level. Where some fits are of format 1, all are normal."""
        stated = {entry["label"]: entry.get("level") for entry in manifest["config"]["estimators"]}
        for label, keys in keys_by_label(manifest).items():
            levels = [self._pedigrees[key].level for key in keys if key in self._pedigrees]
            if None in levels:
                manifest["intervals"].pop(label, None)
            elif levels and not stated[label] and label in manifest["intervals"]:
                manifest["intervals"][label]["level"] = levels[0]

    def write_into(self, manifest: Manifest) -> None:
        """Store it there, and sum up there what it says of the outputs that are in use."""
        groups: dict[Pedigree, list[str]] = {}
        for key, pedigree in self._pedigrees.items():
            groups.setdefault(pedigree, []).append(key)
        manifest["ledger"] = [
            {
                "level": pedigree.level,
                "contributors": list(map(json.loads, pedigree.contributors)),
                "cautions": list(pedigree.cautions),
                "estimator": pedigree.estimator,
                "keys": " ".join(keys),
            }
            for pedigree, keys in groups.items()
        ]
        in_use = keys_in_use(manifest).keys()
        used = [pedigree for pedigree, keys in groups.items() if not in_use.isdisjoint(keys)]
        credit(manifest, [json.loads(one) for pedigree in used for one in pedigree.contributors])
        manifest.pop("cautions", None)
        if cautions := dict.fromkeys(text for pedigree in used for text in pedigree.cautions):
            manifest["cautions"] = list(cautions)
        self._settle_levels(manifest)
