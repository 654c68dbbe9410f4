"""What the batch asks of a worker, and what it answers. Each travels as JSON."""

from dataclasses import dataclass, field

from ..tools.report import Report

ANSWER_VARIABLE = "ROT_TOOLS_ANSWER"  # in a worker's environment: the file to answer in


@dataclass(frozen=True)
class Request:
    tool: str  # the name of its function, or "demo"
    options: dict[str, object]  # its keywords
    actions: list[str] | None = None  # these three are names or patterns
    objects: list[str] | None = None
    bones: list[str] | None = None
    encoding: str | None = None
    in_place: bool = False
    doubts: bool = False  # have Fix mend those too, and Smooth only those
    same_format: bool = False  # write a BVH or an FBX back as itself
    file: str = ""
    draft: str | None = None  # where to save, if at all

    def draft_for(self, report: Report) -> str | None:
        """Where to save this result. In place, a file in which nothing changed is left alone."""
        return self.draft if report.changed or not self.in_place else None


@dataclass(frozen=True)
class Answer:
    report: Report = field(default_factory=Report)
    error: str | None = None
    saved: bool = False
    libraries: list[str] = field(default_factory=list)  # the paths that the file links
    story: str = ""  # the demo's
