"""The settings of batch normalisation, and the target levels that were last derived from them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from cytomedian.errors import CytomedianError


@dataclass(frozen=True, slots=True)
class Target:
    """The level that every batch's reference is scaled to, in one stain."""

    channel: str
    marker_key: str
    level: float

    def __post_init__(self) -> None:
        if not 1e-30 < self.level < 1e30:
            raise CytomedianError(f"The level that {self.channel} is normalised to is out of range.")


@dataclass(frozen=True, slots=True)
class Normalisation:
    """The settings of a normalisation, which scales each batch to bring its reference to a common level.

    The factors themselves are in each `SampleEntry`.
    """

    batch_tag: str
    reference_tag: str
    reference_value: str
    gates: tuple[str, ...] = ()
    """The id, in each group, of the population that the references are measured in. Empty for all events."""
    population: str = ""
    """That population's path."""
    left_alone: tuple[str, ...] = ()
    """The channels that the user does not want rescaled."""
    baseline: tuple[str, ...] = ()
    """The batches whose references set the targets, so that a later batch moves no earlier value."""
    targets: tuple[Target, ...] = ()
    """The stains' target levels, saved for when the baseline batches are absent, as in a template."""
    made_from: str = ""
    """A digest of everything that the factors depend on. Where it differs, they are out of date."""

    @property
    def description(self) -> str:
        """The method in a sentence, for a legend or a methods section."""
        alone = f" Left alone: {', '.join(self.left_alone)}." if self.left_alone else ""
        within = f" in {self.population}" if self.gates else ""
        return (
            f"Stains were normalised between batches ({self.batch_tag}) by one factor each, which brings the "
            f"95th percentile of the batch's reference ({self.reference_tag} = {self.reference_value})"
            f"{within} to a common level.{alone}"
        )

    def renamed(self, names: Mapping[str, str]) -> "Normalisation":
        return replace(
            self,
            left_alone=tuple(names.get(name, name) for name in self.left_alone),
            targets=tuple(
                replace(each, channel=names.get(each.channel, each.channel)) for each in self.targets
            ),
        )
