"""Switches for each technique of the online phase."""

from dataclasses import dataclass

from pegneo.model.settings import check_choice, check_count

PATH_MODES = ("auto", "none", "seed", "cover", "random")


@dataclass(frozen=True, kw_only=True)
class Strategy:
    """How a query is answered. No switch changes the answer; the defaults choose by cost.

    `paths` says how much of the pattern comes from the path index: what pays (`auto`), nothing (`none`), its most
    selective path (`seed`), all of it by greedy set cover as in the paper (`cover`), or all of it by paths chosen at
    random (`random`). The rest is found through adjacency lists.
    """

    paths: str = "auto"
    #: Use no indexed path longer than this.
    max_length: int = 3
    rings: bool = True
    node_pruning: bool = True
    path_pruning: bool = True
    reduce_by_structure: bool = True
    reduce_by_bounds: bool = True
    backjumping: bool = True

    def __post_init__(self) -> None:
        check_choice("paths", self.paths, PATH_MODES)
        check_count("max_length", self.max_length, least=1)
