"""Batch normalisation: which samples are the references, and what was last derived from them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace


@dataclass(frozen=True, slots=True)
class Target:
    """The level to which every batch's reference is brought in one stain."""

    channel: str
    marker_key: str
    level: float


@dataclass(frozen=True, slots=True)
class Normalisation:
    """Each batch's stains are multiplied by the factor that brings its reference to a common level.

    The factors themselves are in each `SampleEntry`.
    """

    batch_tag: str
    reference_tag: str
    reference_value: str
    left_alone: tuple[str, ...] = ()
    """The channels that the user does not want rescaled."""
    baseline: tuple[str, ...] = ()
    """The batches whose references set the targets, so that a later batch moves no earlier value."""
    targets: tuple[Target, ...] = ()
    """They are kept for when the baseline is absent, as it is from a template."""
    made_from: str = ""
    """A digest of all that the factors depend on. Where it differs, they are out of date."""

    @property
    def description(self) -> str:
        """What was done, for a legend or a methods section."""
        alone = f" Left alone: {', '.join(self.left_alone)}." if self.left_alone else ""
        return (
            f"Stains were normalised between batches ({self.batch_tag}) by one factor each, which brings the "
            f"95th percentile of the batch's reference ({self.reference_tag} = {self.reference_value}) to a "
            f"common level.{alone}"
        )

    def renamed(self, names: Mapping[str, str]) -> "Normalisation":
        return replace(
            self,
            left_alone=tuple(names.get(name, name) for name in self.left_alone),
            targets=tuple(
                replace(each, channel=names.get(each.channel, each.channel)) for each in self.targets
            ),
        )
