"""One case, run as a user would write it; and its last point alone, from plain values."""

from functools import cached_property

import tomli_w

import abm
from abm.ensemble.storage.stored_draws import first_seed_of
from abm.models.draws_file import write_draws
from abm.scenario.toml import nest

SEEDS = {"seeds": 2, "first_seed": 3}
ROLES = ("baseline", "policy", "nothing")
"""The last is a policy that changes nothing."""


class Trial:
    def __init__(self, case, folder):
        self.case, self.subject, self.folder = case, case.subject(), folder
        self.has_draws = "draws" in case.features
        self.options = case.options() | ({"draws": 2} if self.has_draws else {})
        self.overrides = dict(self.subject.override) if "set" in case.features else {}
        self.run = self._run("whole", self._as_asked(), overrides=self.overrides, **SEEDS, **self.options)
        names, count = self.run.scenarios, len(self.run.scenarios) // len(ROLES)
        self.points = [dict(zip(ROLES, names[at::count], strict=True)) for at in range(count)]
        """For each point, the name of the scenario in each role."""
        self.last = self.points[-1]
        self.sources = {role: name.partition("[")[0] for role, name in self.last.items()}

    def _run(self, out, scenarios, **options):
        return abm.run(scenarios, out=self.folder / out, jobs=1, progress=False, **options)

    def _write(self, name, values, /, **header):
        path = self.folder / f"{name}.toml"
        path.write_text(tomli_w.dumps(header | nest(values, origin=name)), "utf-8")
        return str(path)

    def _write_baseline(self, name, values):
        header = {"extends": self.subject.scenario, "name": "baseline", "kind": "baseline"}
        if not self.has_draws:
            return self._write(name, values, **header)
        file, (key, value) = (
            self._write(name, values, draws=f"{name}.draws.parquet", **header),
            self.subject.drawn,
        )
        fit = abm.load_scenario(file)
        rows = [{key: value}, {key: fit.values()[key]}]
        write_draws(self.folder / f"{name}.draws.parquet", rows, {}, scenario=fit)
        return file

    def _scenario_files(self):
        subject, (key, values) = self.subject, self.subject.grid
        baseline = self._write_baseline("baseline", self.case.baseline_values())
        if self.case.naming == "extends":
            policy = self._write("policy", subject.policy, extends=baseline)
            return baseline, policy, self._write("nothing", {}, extends=baseline)
        # The policies are written for another baseline, whose own changes must stay behind.
        other = {**subject.small, **subject.override, key: values[-1]}
        parent = other = self._write("other", other, extends=subject.scenario, kind="baseline")
        first, *rest = changes = subject.policy.items()
        if self.case.naming == "chain":
            parent, changes = self._write("first", dict([first]), extends=other), rest
        policy = self._write("policy", dict(changes), extends=parent)
        return baseline, policy, self._write("nothing", {}, extends=other)

    def _as_asked(self):
        """A list of scenarios, or a run file."""
        features, files = self.case.features, self._scenario_files()
        baseline, *policies = files
        if "saved" in features:
            baseline = self._saved(baseline)
        if self.case.naming != "extends":
            policies = [f"{baseline}+{policy}" for policy in policies]
        elif "saved" in features:
            policies = map(self._saved, policies)
        if "halves" in features:
            policies = ["+".join([baseline, *self._halves()]), list(policies)[-1]]
        sections = {}
        if "grid" in features:
            sections["grid"] = dict([self.subject.grid])
        if "sample" in features:
            sections["sample"] = dict([self.subject.sample], points=1 if sections else 2)
        scenarios = [baseline, *policies]
        return self._write("run", sections, scenarios=scenarios) if sections else scenarios

    def _halves(self):
        first, *rest = self.subject.policy.items()
        halves = [
            self._write(name, dict(keys), kind="policy") for name, keys in (("one", [first]), ("two", rest))
        ]
        return halves[::-1] if "swapped" in self.case.features else halves

    @staticmethod
    def _saved(file):
        return str(abm.solve(file).save(file.removesuffix(".toml") + ".parquet"))

    def _last_point(self):
        """Its baseline, with no use of +, grids or saved tables."""
        values = self.case.baseline_values() | self.overrides
        if "grid" in self.case.features:
            values[self.subject.grid[0]] = self.subject.grid[1][-1]
        if "sample" in self.case.features:
            key = self.subject.sample[0]
            values[key] = float(self.run.table("summary", scenario=self.last["baseline"])[key].iloc[0])
        if self.has_draws:
            return abm.load_scenario(self._write_baseline("point", values))
        return abm.load_scenario(self.subject.scenario).with_values(values, name="baseline")

    @cached_property
    def alone(self):
        """A run of the last point's "baseline" and "policy"."""
        baseline = self._last_point()
        policy = baseline.with_values(self.subject.policy, name="policy")
        return self._run("alone", [baseline, policy], **SEEDS, **self.options)

    @cached_property
    def each_draw(self):
        """For each draw, a run like `alone` from its plain values and its own seeds."""
        runs, options = [], self.options | {"draws": None}
        for draw, values in enumerate([dict([self.subject.drawn]), {}]):
            baseline = self._last_point().with_values(values)
            policy = baseline.with_values(self.subject.policy, name="policy")
            seeds = SEEDS | {"first_seed": first_seed_of(draw, SEEDS["first_seed"])}
            runs.append(self._run(f"draw-{draw}", [baseline, policy], **seeds, **options))
        return runs

    @property
    def pooled(self):
        """A run whose statistics pool all its seeds, and the name of its policy."""
        return (self.each_draw[0], "policy") if self.has_draws else (self.run, self.last["policy"])

    def without_policy(self):
        """A run of the last point's baseline in which no policy starts."""
        dropped = ["policy_year", "announce_year", "ramp_years", "end_year"]
        if "start" not in self.options or self.options.get("response") == "keep":
            dropped.append("response")  # but an outbreak has a path of its own to follow
        options = {k: v for k, v in self.options.items() if k not in dropped}
        return self._run("unbroken", self._last_point(), **SEEDS, **options)
