"""Notices about a sample. Code tests a notice's kind, and its sentence is only for display."""

from dataclasses import dataclass
from enum import StrEnum


class NoticeKind(StrEnum):
    """The kinds of notice. Workspaces hold these values, so none may change."""

    EXPORTED_COMPENSATED = "exported-compensated"
    NAMED_COMPENSATED = "named-compensated"
    LOOKS_COMPENSATED = "looks-compensated"
    COMPENSATION_OFF = "compensation-off"
    PLACEHOLDER_MATRIX = "placeholder-matrix"
    UNUSABLE_MATRIX = "unusable-matrix"
    UNLABELLED_MATRIX = "unlabelled-matrix"
    LMD_COARSE = "lmd-coarse"
    LMD_FINE = "lmd-fine"
    GAIN_CORRECTED = "gain-corrected"
    GAIN_UNCHECKED = "gain-unchecked"
    FLOWJO_MISMATCH = "flowjo-mismatch"
    """The file differs from the one that FlowJo gated. The next import replaces it."""
    FLOWJO_WRONG_LINK = "flowjo-wrong-link"
    """Its sample in FlowJo links to one file and has another's keywords. The next import replaces it."""
    NOT_NORMALISED = "not-normalised"
    """Other batches have factors, and this sample has none. The detail says why."""
    REMARK = "remark"
    """Something for the reader alone, on which no code depends. The detail is its whole sentence."""


_WHY_UNCOMPENSATED = {
    NoticeKind.EXPORTED_COMPENSATED: "these events were compensated before they were exported.",
    NoticeKind.NAMED_COMPENSATED: "the channels are named as already compensated.",
    NoticeKind.LOOKS_COMPENSATED: (
        "the events are compensated already: {}. If not, tick Compensate or use --compensation file."
    ),
    NoticeKind.COMPENSATION_OFF: "the file says APPLY COMPENSATION is false.",
    NoticeKind.PLACEHOLDER_MATRIX: "the file's matrix is only a placeholder.",
    NoticeKind.UNUSABLE_MATRIX: "the file's matrix is unusable. {}",
    NoticeKind.UNLABELLED_MATRIX: "the file has only {}, whose meaning differs between instruments.",
}
_HARMLESS = (NoticeKind.EXPORTED_COMPENSATED, NoticeKind.NAMED_COMPENSATED, NoticeKind.PLACEHOLDER_MATRIX)
_SENTENCES = {
    **{kind: f"No compensation is applied, because {why}" for kind, why in _WHY_UNCOMPENSATED.items()},
    NoticeKind.LMD_COARSE: (
        "This LMD file holds its events twice. This is data set 0: coarser, and compensated by the "
        "instrument."
    ),
    NoticeKind.LMD_FINE: (
        "This LMD file holds its events twice. This is data set 1: finer, linear, and stored uncompensated."
    ),
    NoticeKind.GAIN_CORRECTED: (
        "The workspace was saved when {} were divided by $PnG. They now have the instrument's stored "
        "values, so their medians are not those reported then. Gates were converted and keep their events."
    ),
    NoticeKind.GAIN_UNCHECKED: (
        "The workspace was saved when floats were divided by $PnG, and this file could not be read to see "
        "whether it has such a gain. If it has, check its gates."
    ),
    NoticeKind.FLOWJO_MISMATCH: "{}",
    NoticeKind.FLOWJO_WRONG_LINK: (
        "Its sample in FlowJo links to the wrong file: it {}. FlowJo's counts may be the other tube's. "
        "Check its gates."
    ),
    NoticeKind.NOT_NORMALISED: "It is not normalised, so its stains are not compared with other batches'. {}",
    NoticeKind.REMARK: "{}",
}


@dataclass(frozen=True, slots=True)
class Notice:
    """A fact about a sample that the user should know, such as why it is not compensated."""

    kind: NoticeKind
    detail: str = ""
    """The words that its kind's sentence leaves open, such as the names of channels."""

    @property
    def text(self) -> str:
        return _SENTENCES[self.kind].format(self.detail)

    @property
    def means_compensated(self) -> bool:
        """Whether the events were compensated before they were saved, and so must get no group's matrix."""
        return self.kind in (NoticeKind.EXPORTED_COMPENSATED, NoticeKind.LOOKS_COMPENSATED)

    @property
    def needs_attention(self) -> bool:
        """Whether the user may have something to check or to do."""
        return self.kind not in _HARMLESS

    @property
    def explains_no_compensation(self) -> bool:
        return self.kind in _WHY_UNCOMPENSATED


def remark(sentence: str) -> Notice:
    return Notice(NoticeKind.REMARK, sentence)
