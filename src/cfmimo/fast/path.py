"""What a compiled path is."""

from typing import Any, ClassVar


class Path:
    """It takes a subject, which is a combiner or a training statistic, and is then called as its quantity says:

    | gives | further arguments | the call |
    |---|---|---|
    | combiners | | (draws, out) writes v to the lanes (chunks, links, N) |
    | csi | | (draws, out) writes the `csi` SINRs to (chunks, K) |
    | terms | genie | (draws, out) writes `Products.terms` of the uplink, without forming v |
    | sum | | (vectors, place, scratch) gives the statistic's sum over one AP's lanes |

    The first three return which chunks (bool) lost too many digits. The equations then take those over.

    Attributes:
        types: the subject's exact type must be one of them, because a subclass may have equations of its own.
    """

    gives: ClassVar[str]
    types: ClassVar[tuple[type, ...]]

    def __init__(self, subject: Any, *arguments: Any) -> None: ...

    @staticmethod
    def serves(subject: Any, *arguments: Any) -> bool:
        """Whether it serves this one of its `types`."""
        return True
