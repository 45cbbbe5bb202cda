"""Tells by their names which markers define cell types, and so are offered for clusters and maps."""

import re

from cytomedian.model.channels import Channel
from cytomedian.model.markers import spelling_key

_PHOSPHO = re.compile(r"(?<![A-Za-z0-9])(?!pDC|pMHC)(pp?[A-Z\d]|[pP][-_ ](?!(?i:sel|gp|cad))\w)|(?i:phospho)")
"""Matches pS6, pp38, p-ERK and "STAT5 (pY694)" as they are written, since PD1 is no phosphoprotein."""
_STATE = re.compile(
    r"(p{0,2}|total|cleaved|active|c)"
    r"(stat\d|erk|mek|akt|s6|p38|jnk|mapk|nfkb|ikb|creb|shp[12]|zap70|syk|slp76|plcg|btk|blnk|lck|lat$|src"
    r"|4ebp|mtor|smad|tbk1|ampk|gsk3|rb$|h+3|histone|g?h2ax|parp|casp|cyclin"
    r"|ifn|tnf|tgf|gmcsf|mip1|mcp1|rantes|ip10|il\d+[a-f]?$|il\d+(p\d\d|ap)"
    r"|ki67|idu|brdu|edu$|cfse|ctv$|celltrace|cd(69|107[ab]?|137|154|40l)$|41bb$)"
)
"""Matches the spelling keys of what a stimulus changes: signalling, cytokines, division and activation."""
_RECEPTOR = re.compile(r"(ifn|tnf|tgf|gmcsf)[abg]?r")
_CLEANUP = re.compile(
    r"(?<![a-z])(live|dead|viab|zombie|ghost|sytox|cisplatin|cispt|annexin|fixable|autofl|hoechst|intercal"
    r"|propidium|dump|draq)"
    r"|(?<![a-z\d])(l[/_ ]?d|fv[sd] ?\d*|7[- ]?aad|dapi|pi|aqua|dna ?\d?|ir(idium)?|af(-?\d)?"
    r"|(ir)?19[13](ir)?(di)?)(?![a-z\d]| \d{3})",
    re.IGNORECASE,
)
"""Matches viability dyes, DNA, a dump channel and autofluorescence."""


def is_type_marker(channel: Channel) -> bool:
    """Whether the channel is neither a marker of state nor one for cleanup. An unknown name is a type marker.

    A detector called DAPI or Aqua may carry any antibody, so its name counts only if it has no marker.
    """
    name, key = channel.antigen, spelling_key(channel.antigen)
    is_cleanup = _CLEANUP.search(name) and not re.search(r"cd\d", key)
    return not (is_cleanup or _PHOSPHO.search(name) or (_STATE.match(key) and not _RECEPTOR.match(key)))
