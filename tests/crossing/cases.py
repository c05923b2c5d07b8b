"""A few cases that between them hold every pair of choices that can go together."""

import itertools
import random
from typing import NamedTuple

from abm.scenario.registry import MODELS, load_part
from crossing.factors import ALWAYS, FEATURES, NAMINGS, POPULATION_YEARS, SUBJECTS


class Case(NamedTuple):
    model: str
    engine: str
    naming: str
    features: tuple[str, ...]

    def __str__(self):
        return "-".join([*self[:3], *self.features])

    def choices(self):
        """Every factor with its level. To lack a feature is a level too."""
        return [*zip(self._fields[:3], self[:3], strict=True), *((f, f in self.features) for f in FEATURES)]

    def options(self):
        usual = ALWAYS | ({} if self.engine == "cohort" else {"years": POPULATION_YEARS})
        options = {name: value for name, value in usual.items() if name in accepted(self.model, self.engine)}
        for feature in self.features:
            options |= forms(self.model)[feature].options
        return options | {"engine": self.engine, "agents": SUBJECTS[self.model].agents}

    def subject(self):
        replaced = {k: v for feature in self.features for k, v in forms(self.model)[feature].replaces.items()}
        return SUBJECTS[self.model]._replace(**replaced)

    def baseline_values(self):
        values = dict(SUBJECTS[self.model].small)
        for feature in self.features:
            values |= forms(self.model)[feature].values
        return values


def accepted(model, engine):
    return load_part(MODELS[model].engines[engine]).accepts


def forms(model):
    return {name: form for name, form in (FEATURES | SUBJECTS[model].features).items() if form is not None}


def compatible(model, features):
    """Two features that set the same option cannot go together."""
    options = [
        option
        for name in features
        for option in (SUBJECTS[model].features.get(name) or FEATURES[name]).options
    ]
    return len(options) == len(set(options))


def feasible_cases():
    for model in SUBJECTS:
        own = forms(model)
        for engine in MODELS[model].engines:
            usable = [name for name, form in own.items() if set(form.options) <= accepted(model, engine)]
            for count in range(len(usable) + 1):
                for features in itertools.combinations(usable, count):
                    if all(own[name].needs in (None, *features) for name in features) and compatible(
                        model, features
                    ):
                        yield from (Case(model, engine, naming, features) for naming in NAMINGS)


def covering_cases():
    """Greedily: each is the case with the most pairs that are still missing. A pair is one bit."""
    bits, masks = {}, {}
    for case in feasible_cases():
        pairs = itertools.combinations(case.choices(), 2)
        masks[case] = sum(1 << bits.setdefault(pair, len(bits)) for pair in pairs)
    candidates, missing, chosen = list(masks.items()), (1 << len(bits)) - 1, []
    random.Random(0).shuffle(candidates)
    while missing:
        case, mask = max(candidates, key=lambda candidate: (candidate[1] & missing).bit_count())
        chosen.append(case)
        missing &= ~mask
    return sorted(chosen)
