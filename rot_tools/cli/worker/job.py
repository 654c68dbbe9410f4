"""One file, from opening to saving."""

from pathlib import Path

from ...tools.report import file_warnings
from .. import demo
from ..formats import BLEND, BVH, blend, importing
from ..messages import Answer, Request
from .bvh_job import run_on_bvh
from .calls import call_tool, chosen_targets


def run(request: Request) -> Answer:
    if request.tool == "demo" and request.draft:
        story = demo.tell()
        blend.save(request.draft, compress=True, moved=True)
        return Answer(saved=True, story=story)

    path = Path(request.file)
    if path.suffix.lower() == BVH and (request.same_format or request.tool == "scan"):
        return run_on_bvh(request)
    is_blend = path.suffix.lower() == BLEND
    notes = blend.load(path) if is_blend else importing.load(path, request.encoding)
    with blend.outside_edit_mode():
        report = call_tool(request, chosen_targets(request))
    if draft := request.draft_for(report):
        notes += blend.version_notes() if is_blend else []
        compress = is_blend and blend.is_compressed(path)
        blend.save(draft, compress=compress, moved=not request.in_place)
    report.warnings += file_warnings(notes)
    return Answer(report, saved=bool(draft), libraries=blend.libraries())
