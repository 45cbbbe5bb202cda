"""The choice of samples, population and channels to train clusters or a map on."""

from dataclasses import dataclass
from numbers import Real

from cytomedian.errors import CytomedianError, GateError
from cytomedian.model.experiment import Experiment
from cytomedian.phrases import few_of


class UndefinedValues(CytomedianError):
    """Some of the events to train on are NaN or infinite. `skips_undefined` trains without them."""


@dataclass(frozen=True, slots=True)
class TrainingChoices:
    samples: tuple[str, ...]
    """The samples' ids. Each must have the population."""
    population: tuple[str, ...]
    channels: tuple[str, ...]
    cofactor: float | None = None
    """The arcsinh cofactor, or None to use the channels' display scales."""
    skips_undefined: bool = False
    """Whether to train without the events that are NaN or infinite, rather than refuse."""

    def check(self, experiment: Experiment) -> None:
        """Raise if training cannot work, as far as that shows without reading events."""
        if len(set(self.channels)) < 2:
            raise CytomedianError(
                "Choose two or more markers. For a single one, draw a gate on its histogram."
            )
        cofactor = self.cofactor
        if cofactor is not None and not (isinstance(cofactor, Real) and 1e-30 < cofactor < 1e30):
            raise CytomedianError(
                f"The cofactor must be a positive number, such as 5 or 150, not {cofactor!r}."
            )
        if not (self.samples and all(each in experiment for each in self.samples)):
            raise CytomedianError("The samples to train on are no longer all there.")
        entries = [experiment.sample(each) for each in self.samples]
        known = [{channel.name for channel in experiment.channels_of(each)} for each in self.samples]
        for name in self.channels:
            if lacking := [entry.name for entry, own in zip(entries, known, strict=True) if name not in own]:
                raise CytomedianError(
                    f"There is no {name} in {few_of(lacking)}. Leave it out, or those samples."
                )
        for entry in {entry.group: entry for entry in entries}.values():
            try:
                experiment.group(entry.group).gates.find(self.population)
            except GateError:
                raise GateError(f"{entry.name} has no population {'/'.join(self.population)}.") from None
