"""One file, from opening to saving."""

from pathlib import Path

from ...tools.report import file_warnings
from .. import demo
from ..formats import BLEND, CLIPS, FBX, FileError, blend, importing
from ..messages import Answer, Request
from .calls import call_tool, chosen_targets
from .clip_job import run_on_clip

# An import turns an FBX's flips into keys that look meant, so these tools come before it.
_TOOLS_FOR_FLIPS = ("unflip", "fix_gimbal")


def run(request: Request) -> Answer:
    if request.tool == "demo" and request.draft:
        story = demo.tell()
        blend.save(request.draft, compress=True, moved=True)
        return Answer(saved=True, story=story)
    suffix = Path(request.file).suffix.lower()
    if suffix in CLIPS and (request.same_format or request.tool == "scan"):
        return _give_back(request)
    if suffix == FBX and request.tool in _TOOLS_FOR_FLIPS:
        return _mend_and_import(request)
    return _run_in_scene(request)


def _give_back(request: Request) -> Answer:
    report, data = run_on_clip(request)
    if draft := request.draft_for(report):
        try:
            Path(draft).write_bytes(data)
        except OSError as error:
            raise FileError(f"saving failed: {error.strerror}") from None
    return Answer(report, saved=bool(draft))


def _mend_and_import(request: Request) -> Answer:
    report, data = run_on_clip(request)
    if draft := request.draft_for(report):
        report.warnings += file_warnings(importing.load(Path(request.file), request.encoding, data))
        blend.save(draft, compress=False, moved=True)
    return Answer(report, saved=bool(draft))


def _run_in_scene(request: Request) -> Answer:
    path = Path(request.file)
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
